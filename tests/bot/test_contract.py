"""What holds at every venue, through the vendor's real client."""

import random
import re
import shutil
from collections import defaultdict
from decimal import Decimal

import numpy as np
import pytest
import requests

import houp
from tests.bot.conftest import ASSETS, CLOSES, assert_follows, assert_recorded, publish
from tests.bot.venues import EXCHANGES, VENUES

pytestmark = pytest.mark.parametrize("venue", VENUES, indirect=True)


def with_costs(venue):
    """The portfolio's own `fee` is 0, and the config has no `cash_buffer`."""
    venue.spread, venue.fee = Decimal("0.001"), Decimal("0.004") * (type(venue) in EXCHANGES.values())


def test_it_reads_every_close_and_trades_each_asset_once_a_bar(setup, venue, caplog):
    with_costs(venue)
    setup.sections["portfolio"] |= {"fee": 0.006, "strategy": "olmar", "limits": {"min": 0.1}}
    setup.run()
    assert (venue.orders, "with --live, this would buy" in caplog.text) == ([], True)
    for number in range(29, 34):
        publish(venue, number)
        before = len(venue.orders)
        setup.run(live=True)
        assert_follows(setup, venue, 0.005)
        traded = [order.asset for order in venue.orders[before:]]
        assert len(traded) == len(set(traded))
    assert {order.side for order in venue.orders} == {"buy", "sell"}
    assert_recorded(setup, venue)
    relatives = [list(row.relatives.values()) for row in setup.client.observations(setup.name)]
    np.testing.assert_allclose(relatives, CLOSES[1:34] / CLOSES[:33], rtol=1e-12)


def test_each_mishap_is_seen_through_in_one_run(setup, venue):
    with_costs(venue)
    venue.cash, venue.holdings["AAA"], venue.lag, venue.order_lag = Decimal(0), Decimal(2000), 60, 20
    venue.mishaps.extend(["504", "429", "504", "rest", "part"])
    venue.limited_reads = 2
    setup.sections["trading"]["attempts"] = 4
    setup.run(live=True)
    assert not venue.mishaps
    assert {(order.asset, order.side) for order in venue.orders} == {("AAA", "sell"), ("BBB", "buy"), ("CCC", "buy")}
    assert_follows(setup, venue, 0.002)
    assert_recorded(setup, venue)


def test_what_is_locked_is_held_but_cannot_be_sold(setup, venue):
    venue.cash, venue.holdings["AAA"], venue.locked["AAA"] = Decimal(0), Decimal(2000), Decimal(1500)
    with pytest.raises(houp.Unavailable, match=r"1500 AAA is locked|insufficient qty|INSUFFICIENT_FUND"):
        setup.run(live=True)
    assert not venue.orders


class Killed(BaseException):
    pass


def run_until_killed(setup, monkeypatch, count):
    """Kill the bot just before or after one of its requests. Its files stay as they were at that moment."""
    send, countdown, kept = requests.adapters.HTTPAdapter.send, iter(range(count, -9999, -1)), setup.folder / "kept"

    def perhaps_die():
        if next(countdown) == 0:
            shutil.copyfile(setup.folder / "bot.toml.state.json", kept)
            raise Killed

    def sending(*arguments, **keywords):
        perhaps_die()
        answer = send(*arguments, **keywords)
        perhaps_die()
        return answer

    with monkeypatch.context() as patch:
        patch.setattr(requests.adapters.HTTPAdapter, "send", sending)
        try:
            setup.run(live=True)
        except Killed:
            kept.replace(setup.folder / "bot.toml.state.json")
            return True
    return False


@pytest.mark.slow
def test_thirty_days_of_olmar_with_lost_replies_partial_fills_rate_limits_and_kills(setup, venue, monkeypatch):
    rng, kills, stops = random.Random(type(venue).__name__), 0, []
    with_costs(venue)
    setup.sections["portfolio"]["strategy"] = "olmar"
    for number in range(29, 60):
        publish(venue, number)
        before, start = len(venue.orders), venue.weights(ASSETS)
        venue.mishaps.extend(rng.choices([None, "504", "drop", "part", "rest", "429"], k=3))
        venue.lag, venue.order_lag = rng.choice([0, 0, 60, 400]), rng.choice([0, 0, 20])
        for attempt in range(12):  # cron runs it every ten minutes
            try:
                count = rng.randrange(20, 60) if attempt < 2 and number > 29 else -1
                kills += (is_killed := run_until_killed(setup, monkeypatch, count))
                if not is_killed:
                    break
            except houp.Unavailable as stop:
                stops.append(str(stop))
                ids = re.findall(r"the order (\w{28})", str(stop))
                if ids and not any(id_ in order.client_id.replace("-", "") for id_ in ids for order in venue.orders):
                    setup.obey(stop)  # a person has seen that it never arrived
            venue.clock.shift(600)
        else:
            pytest.fail(f"It never finished: {stops[-1]}")
        assert_follows(setup, venue, 0.01 - float(venue.fee))
        moved = defaultdict(float)
        for order in venue.orders[before:]:
            moved[order.asset, order.side] += float(order.cost) / venue.value
        target = setup.client.weights(setup.name).weights
        assert len(moved) == len({asset for asset, _ in moved}), "a trade was reversed"
        assert all(value < abs(target[asset] - start[asset]) + 0.02 for (asset, _), value in moved.items()), "doubled"
        venue.mishaps.clear()
    assert kills >= 10
    assert_recorded(setup, venue)
    causes = ("does not show", "cannot find", "`attempts`")
    assert stops
    assert all(any(cause in stop for cause in causes) for stop in stops), stops
