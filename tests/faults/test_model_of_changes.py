"""Random changes of assets and settings, among corrections and restarts, against a plain model of the log."""

import os
import random
from dataclasses import dataclass, replace

import numpy as np
import pytest

from houp_engine import STRATEGIES, Engine, Limits
from tests.remote import Remote, assert_close, day, ok, refused
from tests.servers import Server, houp

WORLD = ["F", "b", "A", "e", "C", "G", "d"]
PRIOR = {"F": 0.5, "b": 0.3, "A": 0.2}


@dataclass
class Day:
    number: int
    closes: dict[str, float]  # of the whole world
    held: frozenset[str]
    cap: float = 1


def by_name(assets):
    return sorted(assets, key=str.casefold)


class Machine:
    """Each `do_` method makes one change to the portfolio and the same to `days`, whose first is the base."""

    def __init__(self, server, rng, strategy):
        self.rng, self.strategy, self.fee, self.live_from, self.copies = rng, strategy, 0.0, None, 0
        self.settings = {"assets": list(PRIOR), "prior": PRIOR, "strategy": strategy, "max_move": 4}
        self.portfolio = Remote(server, "modelled").create(**self.settings)
        self.days = [Day(0, dict.fromkeys(WORLD, 100.0), frozenset(PRIOR))]
        ok(self.portfolio.post(0, prices=self.days[0].closes, ignore_unknown=True), 201)
        for _ in range(4):
            self.do_post()

    def moved(self, old, number):
        return replace(
            old, number=number, closes={name: close * self.rng.uniform(0.9, 1.1) for name, close in old.closes.items()}
        )

    def following(self):
        return self.moved(self.days[-1], self.days[-1].number + self.rng.randint(1, 3))

    def some_row(self):
        return self.rng.randrange(1, len(self.days))

    def some_assets(self):
        return frozenset(self.rng.sample(WORLD, self.rng.randint(2, 5)))

    def file(self, days):
        rows = [[day(each.number), *map(repr, each.closes.values())] for each in days]
        return "".join(",".join(row) + "\n" for row in [["date", *WORLD], *rows])

    def do_post(self):
        self.days.append(new := self.following())
        ok(self.portfolio.post(new.number, prices=new.closes, ignore_unknown=True), 201)

    def do_post_a_change(self):
        old, new = self.days[-1], replace(self.following(), held=self.some_assets())
        self.days.append(new)
        body = {
            "prices": new.closes,
            "add": [*new.held - old.held],
            "remove": [*old.held - new.held],
            "ignore_unknown": True,
        }
        assert ok(self.portfolio.post(new.number, **body), 201) | {"warnings": []} == ok(
            self.portfolio.post(new.number, **body)
        )
        if new.held != old.held:
            refused(self.portfolio.post(new.number, **body | {"add": [], "remove": []}), "conflict")

    def do_change_the_latest_assets(self):
        latest, held = self.days[-1], self.some_assets()
        prices = {name: latest.closes[name] for name in held - latest.held}
        body, latest.held = {"add": list(prices), "remove": [*latest.held - held], "prices": prices}, held
        answers = [ok(self.portfolio.request("POST", "/assets", json=body)) for _ in range(2)]
        assert answers[0] == answers[1]

    def do_drop_an_asset_in_the_past(self):
        row = self.some_row()
        asset = self.rng.choice(by_name(self.days[row].held))
        spell = []
        while row + len(spell) < len(self.days) and asset in self.days[row + len(spell)].held:
            spell.append(self.days[row + len(spell)])
        answer = self.portfolio.request("POST", "/assets", json={"remove": [asset], "at": day(self.days[row].number)})
        if min(len(each.held) for each in spell) == 2:
            refused(answer, "invalid_request", "2 to 1,000")
        else:
            ok(answer)
            for each in spell:
                each.held -= {asset}

    def do_patch(self):
        self.days[-1].cap, self.fee = self.rng.choice([0.5, 0.55, 1]), self.rng.choice([self.fee, 0.001, 0.01])
        self.live_from = self.days[self.some_row()].number + self.rng.choice([0, 1, 9])
        settings = {"limits": {"max": self.days[-1].cap}, "fee": self.fee, "live_from": day(self.live_from)}
        ok(self.portfolio.request("PATCH", json=settings))

    def do_correct(self):
        row = self.rng.choice([self.some_row(), len(self.days) - 1])
        self.days[row] = new = self.moved(self.days[row], self.days[row].number)
        ok(self.portfolio.correct(day(new.number), prices=new.closes, ignore_unknown=True))

    def do_insert(self):
        row = self.some_row()
        if (number := self.days[row].number - 1) > self.days[row - 1].number:
            self.days.insert(row, new := self.moved(self.days[row - 1], number))
            ok(self.portfolio.correct(day(number), prices=new.closes, ignore_unknown=True))

    def do_remove(self):
        if len(self.days) > 3:
            row = self.rng.choice([self.some_row(), len(self.days) - 1])
            old, before = self.days.pop(row), self.days[row - 1]
            had_a_close = before.held | self.days[max(row - 2, 0)].held
            before.closes = before.closes | {name: old.closes[name] for name in old.held - had_a_close}
            before.held, before.cap = old.held, old.cap
            ok(self.portfolio.remove(day(old.number), force=True))

    def do_backfill(self):
        start, count = self.some_row(), self.rng.randint(1, 6)
        for _ in range(count):
            self.days.append(self.following())
        assert ok(self.portfolio.backfill(self.file(self.days[start:]), "prices"))["added"] == count

    def do_replace_a_span(self):
        """New closes for the days inside it, of which the last is left out unless assets join or leave on it."""
        start = self.rng.randrange(len(self.days) - 2)
        first, *inside, last = self.days[start : start + 5]
        if len(inside) > 1 and (inside[-1].held, inside[-1].cap) == (inside[-2].held, inside[-2].cap):
            inside.pop()
        self.days[start : start + 5] = span = [first, *(self.moved(each, each.number) for each in inside), last]
        ok(self.portfolio.backfill(self.file(span), "prices", overlap="replace", force=True))

    def do_export_and_copy(self):
        self.copies += 1
        log = self.portfolio.items("/observations")
        again = Remote(self.portfolio.server, f"again-{self.copies}").create(**self.settings)
        export = self.portfolio.get("/observations", format="csv").text
        ok(again.backfill(export, force=True))
        assert again.items("/observations") == log
        assert ok(self.portfolio.backfill(export))["added"] == 0

        copy = Remote(self.portfolio.server, f"copy-{self.copies}")
        ok(copy.request("PUT", json={"copy_from": "modelled", "limits": None, "fee": 0}), 201)
        assert copy.items("/observations") == log
        for one, other in zip(copy.items("/history"), again.items("/history"), strict=True):
            assert one["weights"] == pytest.approx(other["weights"], abs=1e-10)

    def expected(self):
        """Order 3's weights and net log-wealth after each step, from an engine that is told of each day in turn."""
        names = by_name(self.days[0].held) + [name for name in WORLD if name not in self.days[0].held]
        parameters = {name: value for name, value in self.strategy.items() if name != "kind"}
        engine = Engine(
            len(self.days[0].held),
            3,
            STRATEGIES[self.strategy["kind"]](**parameters),
            fee=self.fee,
            prior=[PRIOR.get(name, 1 / 3) for name in names],
            limits=Limits(max=self.days[0].cap),
        )
        for old, new in zip(self.days, self.days[1:], strict=False):
            days = engine.update([new.closes[names[asset]] / old.closes[names[asset]] for asset in engine.assets])
            if (new.held, new.cap) != (old.held, old.cap):
                add, remove = (
                    [names.index(name) for name in by_name(some)] for some in (new.held - old.held, old.held - new.held)
                )
                days = engine.change(add=add, remove=remove, limits=Limits(max=new.cap))
            yield (
                dict(zip((names[asset] for asset in engine.assets), days.weights[0, 2], strict=True)),
                days.net_log_wealth[0, 2],
            )

    def check(self):
        history, expected = self.portfolio.items("/history"), list(self.expected())
        assert [row["date"] for row in history] == [day(each.number) for each in self.days[1:]]
        for row, (weights, net_log_wealth) in zip(history, expected, strict=True):
            assert row["weights"] == pytest.approx(weights, abs=1e-9)
            assert_close(np.log(row["net_wealth"]), net_log_wealth, 1e-9)
        assert_close(ok(self.portfolio.get("/performance"))["orders"][2]["net_log_wealth"], expected[-1][1], 1e-9)
        if self.live_from is not None:
            start = sum(each.number <= self.live_from for each in self.days) - 1
            live, since = ok(self.portfolio.get())["live"], expected[start - 1][1] if start else 0
            assert live["steps"] == len(expected) - start
            assert_close(np.log(live["net_wealth"]), expected[-1][1] - since, 1e-9)


@pytest.mark.parametrize("seed", range(int(os.environ.get("HOUP_TEST_ROUNDS", 1))))
@pytest.mark.slow
@pytest.mark.slow
def test_the_service_follows_the_model(database, seed):
    on_sqlite = database.endswith(".db")
    rng = random.Random(2 * seed + on_sqlite)
    with Server(database) as server:
        machine = Machine(server, rng, {"kind": "up", "samples": 256} if on_sqlite else {"kind": "ons"})
        moves = [getattr(machine, name) for name in dir(machine) if name.startswith("do_")]
        schedule = moves * 8 + [server.restart] * 2
        rng.shuffle(schedule)
        for move in schedule:
            move()
            machine.check()
    assert houp("verify", "--database", database).returncode == 0
