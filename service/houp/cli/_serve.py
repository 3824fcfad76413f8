"""`houp serve`."""

import argparse
import gc
import os
from functools import partial

from houp.cli.support import add_database_option, add_plug_in_flag, load_plug_ins

# The least, and the default. The points of the largest portfolio must fit.
_CACHE_MEGABYTES = {"points": (320, 512), "engines": (1, 256)}


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="beyond loopback, keys are required (default: 127.0.0.1)")
    parser.add_argument("--port", type=int, default=8000, help="0 takes any free port (default: 8000)")
    add_database_option(parser)
    parser.add_argument("--demo", action="store_true", help="add a portfolio of simulated prices")
    parser.add_argument("--root-path", default="", metavar="/PREFIX", help="the path under which a proxy serves houp")
    parser.add_argument(
        "--proxy-authenticates", action="store_true", help="answer a proxy without keys, since it checks who is asking"
    )
    add_plug_in_flag(parser)
    parser.add_argument(
        "--plug-in-timeout",
        type=partial(_at_least, 1, "seconds"),
        default=10,
        metavar="SECONDS",
        help="how long one step of such a strategy may take (default: 10)",
    )
    for cache, (least, default) in _CACHE_MEGABYTES.items():
        parser.add_argument(
            f"--{cache}-cache",
            type=partial(_at_least, least, "megabytes"),
            default=os.environ.get(variable := f"HOUP_{cache.upper()}_CACHE") or default,
            metavar="MB",
            help=f"the memory for portfolios' {cache} (default: {variable}, else {default})",
        )


def _at_least(least: int, unit: str, text: str) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"give a whole number of {unit} from {least} up, not {text!r}")
    return int(text)


def run(arguments: argparse.Namespace) -> None:
    # What the imports make lives as long as the process, so looking for garbage in it only slows the start and polls.
    gc.disable()
    from houp.api import serve
    from houp.core import limit_plug_ins

    limit_plug_ins(arguments.plug_in_timeout)
    load_plug_ins(arguments.strategy, only=True)
    gc.freeze()
    gc.enable()
    cache_bytes = {cache: getattr(arguments, f"{cache}_cache") * 2**20 for cache in _CACHE_MEGABYTES}
    serve(
        arguments.host,
        arguments.port,
        arguments.database,
        demo=arguments.demo,
        root_path=arguments.root_path,
        proxy_authenticates=arguments.proxy_authenticates,
        cache_bytes=cache_bytes,
    )
