"""`houp correct`."""

import argparse

from houp.cli.support import (
    add_model_flags,
    add_server_flags,
    client_for,
    options_in,
    print_allocation,
    print_table,
    refuse_flags,
    show,
)
from houp.client import Client
from houp.core import When, format_when, listed, parse_when
from houp.errors import InvalidRequest, NotFound
from houp.schemas import DayValues, Observation


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_server_flags(parser, order=True)
    parser.add_argument("point", metavar="DATE", help="the date or step of the day")
    add_model_flags(parser, Observation, but=["date", "step", "after"])
    parser.add_argument("--remove-day", action="store_true", help="remove the day, instead of giving it new values")
    parser.add_argument(
        "--revision", metavar="N", type=int, help="with --remove-day: the current revision, which a step needs"
    )


def run(arguments: argparse.Namespace) -> None:
    try:
        when = parse_when(arguments.point)
    except ValueError as error:
        raise InvalidRequest(f"{error}.") from None
    options = options_in(arguments, but=["remove_day"])
    if not options and not arguments.remove_day:
        with client_for(arguments) as client:
            day = client.observation(arguments.name, when)
        show(arguments, day, lambda day: _print_day(when, day))
        return
    if arguments.remove_day:
        refuse_flags(options.keys() - {"revision", "force", "order"}, "does not go with --remove-day")
    else:
        refuse_flags(options.keys() & {"revision"}, "goes only with --remove-day")
    with client_for(arguments) as client:
        done = "Removed" if arguments.remove_day else _what_storing_does(client, arguments.name, when)
        allocation = (client.remove if arguments.remove_day else client.correct)(arguments.name, when, **options)
    if not arguments.json:
        print(f"{done} {format_when(when)}.\n")
    show(arguments, allocation, print_allocation)


def _what_storing_does(client: Client, name: str, when: When) -> str:
    """A mistyped date adds a day, and the user should see that."""
    try:
        client.observation(name, when)
    except NotFound:
        return "Added a new day,"
    return "Corrected"


def _print_day(when: When, day: DayValues) -> None:
    print(f"This is stored for {format_when(when)}. To correct it, give --prices or --relatives.")
    prices = day.prices or {}
    rows = [
        [asset, *("" if value is None else f"{value:.10g}" for value in (prices.get(asset), day.relatives.get(asset)))]
        for asset in {**day.relatives, **prices}
    ]
    print_table(["Asset", "Close", "Relative"], rows, numbers=["Close", "Relative"])
    for names, verb in ((day.add, "joined"), (day.remove, "left")):
        if names:
            print(f"{listed(names)} {verb} at this close.")
