from ._database import add_database_option
from ._flags import add_model_flags
from ._overwriting import check_may_write
from ._parser import CommandParser
from ._printing import (
    format_wealth,
    held_from,
    print_allocation,
    print_backfill,
    print_portfolio,
    print_table,
    print_warnings,
    short_strategy,
    working,
)
from ._remedies import error_text
from ._remote import add_server_flags, as_page, client_for, no_such_portfolio, options_in, refuse_flags, show
from ._researching import add_research_flags, research
from ._strategies import add_plug_in_flag, load_plug_ins
from ._values import fraction

__all__ = [
    "CommandParser",
    "add_database_option",
    "add_model_flags",
    "add_plug_in_flag",
    "add_research_flags",
    "add_server_flags",
    "as_page",
    "check_may_write",
    "client_for",
    "error_text",
    "format_wealth",
    "fraction",
    "held_from",
    "load_plug_ins",
    "no_such_portfolio",
    "options_in",
    "print_allocation",
    "print_backfill",
    "print_portfolio",
    "print_table",
    "print_warnings",
    "refuse_flags",
    "research",
    "short_strategy",
    "show",
    "working",
]
