"""Other strategies, run over a stored portfolio's own log."""

from houp.core import strategy_of
from houp.errors import InvalidRequest
from houp.performance import Following, Run, compared, outcome_of, window_of
from houp.portfolios.planning import check_comparison_cost
from houp.portfolios.views._past import StoredPast
from houp.schemas import Compared, CompareRequest
from houp.schemas.strategies import strategy_named


def compare(past: StoredPast, options: CompareRequest, order: int) -> Compared:
    """Run each strategy in turn, from step 0 to the end of the window, under the portfolio's other settings."""
    setup = past.setup
    if setup.unknown:
        strategy_of(setup)  # which refuses: a setting of a later release could change every result
    fee = setup.fee if options.fee is None else options.fee
    following = Following(order, options.band, options.every, options.lag, fee)
    runs = [_run_of(place, text, following) for place, text in enumerate(options.strategies)]
    window = window_of(past, options)
    for run in runs:
        run.check(setup, window.end)
    check_comparison_cost(setup, [run.strategy for run in runs], order, window.end)
    moves = past.moves_until(window.end)
    return compared((outcome_of(run, moves, window) for run in runs), moves, window, following)[0]


def _run_of(place: int, text: str, following: Following) -> Run:
    try:
        strategy = strategy_named(text)
    except InvalidRequest as error:
        raise InvalidRequest(f"Strategy {place + 1} of those to compare: {error.detail}", "strategies") from None
    return Run.of(strategy, [following], following.fee)
