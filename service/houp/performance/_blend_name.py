"""Names a comparison's blend as a strategy, but only where that strategy gives the same figures."""

from collections.abc import Sequence

from houp.core import Setup, served_kinds
from houp.errors import InvalidRequest
from houp.performance._figures import Figures
from houp.schemas.strategies import MOST_PARTS, strategy_named
from houp_engine import Blend
from houp_engine.base import Method

# Whatever takes a strategy refuses this text. None would be taken for the default strategy.
_NO_STRATEGY = "blend of all rows, which no strategy gives"


def can_be_part(strategy: Method) -> bool:
    """Whether a strategy's text, as a part of a blend, stands for this class."""
    return type(strategy) in served_kinds().values()


def name_of_blend(rows: Sequence[Figures], are_parts: bool, setup: Setup) -> tuple[str, str | None]:
    """The text of the rows' blend. If that is no strategy, a note says why, and what to do."""
    text = f"blend({', '.join(str(row['strategy']) for row in rows)})"
    if any(term.limits for term in setup.roster.terms):
        reason = "each row keeps to the limits, where a strategy limits only the mix"
    elif any((row["band"], row["every"], row["lag"]) != (0, 1, 0) for row in rows):
        reason = "each row follows its own trading rule, where a strategy's rule acts on the mix"
    elif len({(row["order"], row["fee"]) for row in rows}) > 1:
        reason = "the rows differ in order or fee"
    elif not are_parts:
        reason = "a row is a class of your own"
    elif not _is_accepted(text):
        reason = f"a stored blend has at most {MOST_PARTS} parts, and no blend among them"
    else:
        return text, None
    return (
        _NO_STRATEGY,
        f"No strategy gives this blend's figures: {reason}. For a figure to go live on, {_advice(rows)}.",
    )


def _advice(rows: Sequence[Figures]) -> str:
    if len(rows) == 1:
        return "read the row itself"
    if any(str(row["strategy"]).partition("(")[0] == Blend.kind for row in rows):
        return "read a row that is a blend"
    return "add a blend as a row, such as blend(up, ons)"


def _is_accepted(text: str) -> bool:
    try:
        strategy_named(text)
    except InvalidRequest:
        return False
    return True
