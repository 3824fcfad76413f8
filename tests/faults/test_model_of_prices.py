"""One market with splits, dividends, holidays and typos goes in by every way, as a careless cron job would send it.

Each write must be right, or be refused with a remedy that makes it right. The user here knows what really happened, but
says nothing until a refusal asks.
"""

import os

import numpy as np
import pandas as pd
import pytest

from houp import Client, HoupError, backtest

ASSETS = ["AAA", "BBB", "CCC"]
ROUNDS = int(os.environ.get("HOUP_TEST_ROUNDS", "1"))
N_DAYS = 160


class World:
    """What happened. Each frame has a row for each trading day."""

    def __init__(self, rng):
        weekdays = pd.bdate_range("2023-03-01", periods=N_DAYS + 8, name="Date")
        self.days = weekdays.delete(rng.choice(np.arange(5, N_DAYS, 3), 8, replace=False))
        moves, splits, yields = (
            rng.lognormal(sigma=0.008, size=(N_DAYS, 3)),
            np.ones((N_DAYS, 3)),
            np.zeros((N_DAYS, 3)),
        )
        rows = iter(rng.choice(np.arange(4, N_DAYS, 3), 22, replace=False))
        for _ in range(6):
            splits[next(rows), rng.integers(3)] = rng.choice([2, 3, 10, 1 / 2, 1 / 5])
        for _ in range(14):
            yields[next(rows), rng.integers(3)] = rng.uniform(0.005, 0.03)
        for _ in range(2):
            moves[next(rows), rng.integers(3)] = 0.58
        self.moves, self.splits = self._frame(moves), self._frame(splits)
        self.raw = self._frame([80, 30, 150] * (moves / splits / (1 + yields)).cumprod(axis=0))
        self.dividends = self.raw * yields

    def adjusted(self, last):
        """The closes as they are downloaded on the evening of a day."""
        wealth = self.moves.iloc[: last + 1].cumprod()
        return wealth / wealth.iloc[-1] * self.raw.iloc[last]

    def named_splits(self, rows):
        found = self.splits.iloc[rows].stack()
        return ",".join(f"{asset}:{day:%F}:{ratio}" for (day, asset), ratio in found[found != 1].items())

    def _frame(self, values):
        return pd.DataFrame(values, self.days, ASSETS)


def settled(write, knows):
    """Write, and apply the first remedy that is true of the world, until it goes in. Returns the refusals' codes.

    `knows` has the true value of each parameter that the user could supply. A `mistyped` close is mended once a refusal
    names it. If no remedy is true, all that may be left is to download one more day.
    """
    options, codes = {}, []
    for _ in range(6):
        try:
            write(**options)
            return codes
        except HoupError as refusal:
            error = refusal
        codes.append(error.code)
        offered = {remedy.parameter: remedy.value for remedy in error.remedies}
        true = [name for name in offered if knows.get(name) and name not in options]
        if knows["mistyped"] and knows["mistyped"] in error.detail:
            options["mended"] = True
        elif true:
            options[true[0]] = knows["splits"] if true[0] == "splits" else offered[true[0]]
        else:
            assert list(offered) == ["follows_on"], error
            options["overlap"] = True
    raise AssertionError(codes)


def with_a_typo(rng, closes, rows):
    """Sometimes, the closes with one of them mistyped in one of these rows, and what a refusal would call it."""
    if rng.random() > 0.3 or not len(rows):
        return closes, None
    row, asset, typed = rng.choice(rows), rng.choice(ASSETS), closes.copy()
    typed.loc[typed.index[row], asset] *= rng.choice([21.1 / 12.1, 10, 0.1])
    return typed, f"{asset}'s on {typed.index[row]:%F}"


def is_calm(world, rows):
    """The rows in which a typo cannot cancel a split or a crash, nor hide beside one."""
    large = ((world.splits != 1) | (world.moves < 0.7)).any(axis=1)
    return [row for row in rows if not large.iloc[row : row + 2].any()]


def post(client, name, world, rng, row):
    day, splits = world.days[row], world.splits.iloc[row]
    closes, mistyped = with_a_typo(rng, world.raw, is_calm(world, [row]))
    if rng.random() < 0.5:
        more = {"dividends": world.dividends.iloc[row]}
        knows = {"splits": splits[splits != 1].to_dict()}
    else:
        more, knows = {"previous_prices": world.adjusted(row).iloc[-2]}, {"after": True}

    def write(mended=False, **options):
        client.observe(name, date=day, prices=(world.raw if mended else closes).iloc[row], **more, **options)

    return settled(write, knows | {"mistyped": mistyped, "force": (world.moves.iloc[row] < 0.7).any()})


def upload(client, name, world, rng, rows, way):
    """Send some new days as a download of adjusted closes or, if no dividend fell among them, of raw ones."""
    is_raw = rng.random() < 0.5 and not world.dividends.iloc[rows].any(axis=None)
    true = world.raw if is_raw else world.adjusted(rows[-1])
    closes, mistyped = with_a_typo(rng, true, is_calm(world, rows[1:]))
    start = max(rows[0] - rng.choice([0, 1, 1, 4]), 0)
    start = max(start, rows[0] - 1) if is_raw else start

    def write(mended=False, overlap=False, **options):
        frame = (true if mended else closes).iloc[start - overlap : rows[-1] + 1]
        if way == "batch":
            items = [{"date": day, "prices": row} for day, row in frame.iterrows()]
            client.observe_many(name, items, **options)
        else:
            client.backfill(name, frame if way == "frame" else frame.to_csv().encode(), kind="prices", **options)

    knows = {
        "mistyped": mistyped,
        "splits": is_raw and world.named_splits(rows),
        "follows_on": is_raw,
        "force_moves": (world.moves.iloc[rows] < 0.7).any(axis=None),
    }
    return settled(write, knows)


@pytest.mark.parametrize("seed", range(6 * ROUNDS))
def test_each_write_is_right_or_is_refused_with_a_remedy_that_makes_it_so(sqlite_server, name, seed):
    rng = np.random.default_rng(seed)
    world, row, refusals = World(rng), 0, []
    with Client(sqlite_server.url) as client:
        client.create(name, ASSETS, max_order=2, strategy="eg")
        while row < N_DAYS:
            way = rng.choice(["post", "post", "post", "file", "frame", "batch"][3 * (row == 0) :])
            rows = range(row, min(row + (1 if way == "post" else rng.integers(3, 12)), N_DAYS))
            if way == "post":
                refusals += post(client, name, world, rng, row)
            else:
                refusals += upload(client, name, world, rng, rows, way)
            row = rows.stop
            stored = client.observations(name).to_frame("relatives")
            assert stored.index.tolist() == world.days[1:row].tolist()
            np.testing.assert_allclose(stored, world.moves[1:row], rtol=1e-12)
        expected = backtest(world.moves[1:], kind="relatives", max_order=2, strategy="eg").log_wealth[2].iloc[-1]
        assert client.weights(name).log_wealth == pytest.approx(expected, abs=1e-10)
    assert {"implausible_move", "out_of_sequence"} >= set(refusals) >= {"implausible_move"}
