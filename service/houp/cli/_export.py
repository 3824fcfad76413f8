"""`houp export`."""

import argparse
import sys
from pathlib import Path

from houp.cli.support import (
    add_server_flags,
    as_page,
    check_may_write,
    client_for,
    options_in,
    refuse_flags,
)
from houp.errors import Conflict, Remedy

# Each is a method of the client. These are the flags that it takes.
_TABLES = {
    "observations": {"from_", "to"},
    "history": {"from_", "to", "order", "points"},
    "allocations": set(),
    "assets": set(),
    "corrections": set(),
}
_OWN_START = rb'step,date,|portfolio,order,step,|number,(asset|time),|{\s*"items"'


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser)
    parser.add_argument(
        "--table",
        choices=list(_TABLES),
        default="observations",
        help="the days, which houp backfill takes back (the default); the weights after each; every order's weights "
        "now; when each asset was held; or what was corrected",
    )
    parser.add_argument("--out", metavar="FILE", type=Path, help="where to write (default: standard output)")
    parser.add_argument("--overwrite", action="store_true", help="replace an export that this one does not extend")
    parser.add_argument("--from", metavar="DATE", help="the first date or step, or live")
    parser.add_argument("--to", metavar="DATE", help="the last date or step")
    parser.add_argument("--order", metavar="N", type=int, help="for history: the order (default: the highest)")
    parser.add_argument("--points", metavar="N", type=int, help="for history: at most this many steps, evenly spaced")


def run(arguments: argparse.Namespace) -> None:
    table, options = arguments.table, options_in(arguments, but=["table", "out", "overwrite"])
    if "from" in options:
        options["from_"] = options.pop("from")
    refuse_flags(options.keys() - _TABLES[table], f"does not go with --table {table}")
    out = None if arguments.out == Path("-") else arguments.out
    if out:
        check_may_write(out, _OWN_START, "an export")
    # Nothing is written until all has come, so that a download that breaks off cannot pass for whole.
    with client_for(arguments) as client:
        if arguments.json:
            page = as_page(getattr(client, table)(arguments.name, **options))
            content = f"{page.model_dump_json(indent=2)}\n".encode()
        else:
            content = client.export(arguments.name, table, **options)
    if out:
        _write(out, content, overwrite=arguments.overwrite)
        print(f"Wrote {out}", file=sys.stderr)
    else:
        sys.stdout.buffer.write(content)


def _write(file: Path, content: bytes, *, overwrite: bool) -> None:
    """Add only what the file lacks, so that not even a full disk loses what it has."""
    old = file.read_bytes() if file.is_file() else b""
    if content.startswith(old):
        with file.open("ab") as stream:
            stream.write(content[len(old) :])
    elif overwrite:
        file.write_bytes(content)
    else:
        raise Conflict(
            f"An export only adds to a file, but {file} has lines that this one would change or drop.",
            remedies=[Remedy("overwrite", True, does="replace them"), Remedy("out", does="write another file")],
        )
