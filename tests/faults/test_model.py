"""Random writes and restarts, against a plain model of the log."""

import random
from dataclasses import dataclass

import numpy as np
import pytest

from tests.remote import Remote, day, ok, refused, table
from tests.servers import Server


@dataclass
class Day:
    number: int
    relatives: np.ndarray
    prices: np.ndarray | None


class Machine:
    """Each `do_` method makes one change to the portfolio and the same to `days`, whose first is the base."""

    def __init__(self, portfolio, rng):
        self.portfolio, self.rng = portfolio, rng
        self.days = [Day(0, np.ones(2), np.array([100.0, 50.0]))]
        ok(portfolio.post(0, prices=[100, 50]), 201)
        for _ in range(3):
            self.do_post_prices()

    def move(self):
        return np.array([self.rng.uniform(0.95, 1.05) for _ in range(2)])

    def later(self):
        return self.days[-1].number + self.rng.randint(1, 3)

    def some_row(self):
        return self.rng.randrange(1, len(self.days))

    def scale_if_priced(self, row, factor):
        if row < len(self.days) and self.days[row].prices is not None:
            self.days[row].relatives = self.days[row].relatives * factor

    def do_post_relatives(self):
        self.days.append(new := Day(self.later(), self.move(), None))
        ok(self.portfolio.post(new.number, relatives=new.relatives.tolist()), 201)

    def do_post_prices(self):
        base, restated = self.days[-1].prices, {}
        if base is None:
            refused(self.portfolio.post(self.later(), prices=[1, 1]), "out_of_sequence")
            base = 70 * self.move()
            restated = {"previous_prices": base.tolist()}
        move = self.move()
        self.days.append(new := Day(self.later(), move, base * move))
        ok(self.portfolio.post(new.number, prices=new.prices.tolist(), **restated), 201)

    def do_repeat(self):
        old = self.days[self.some_row()]
        ok(self.portfolio.post(old.number, relatives=old.relatives.tolist()))
        refused(self.portfolio.post(old.number, relatives=(old.relatives + 0.01).tolist()), "conflict")

    def do_backfill_restated_prices(self):
        start, count = self.some_row(), self.rng.randint(1, 20)
        for _ in range(count):
            self.days.append(Day(self.later(), self.move(), None))
        prices = 80 * np.cumprod([each.relatives for each in self.days[start:]], axis=0)
        for each, close in zip(self.days[-count:], prices[-count:], strict=True):
            each.prices = close
        file = table(prices, [each.number for each in self.days[start:]])
        assert ok(self.portfolio.backfill(file, "prices"))["added"] == count

    def do_replace_a_span(self):
        start = self.some_row()
        span = self.days[start : start + 4]
        del span[1:-1]
        for each in span:
            each.relatives, each.prices = self.move(), None
        self.days[start : start + 4] = span
        file = table([each.relatives for each in span], [each.number for each in span])
        ok(self.portfolio.backfill(file, overlap="replace", force=True))

    def do_correct_relatives(self):
        old = self.days[self.some_row()]
        old.relatives = self.move()
        ok(self.portfolio.correct(day(old.number), relatives=old.relatives.tolist(), force=True))

    def do_correct_prices(self):
        row, factor = self.some_row(), self.move()
        if (old := self.days[row]).prices is not None:
            old.prices, old.relatives = old.prices * factor, old.relatives * factor
            self.scale_if_priced(row + 1, 1 / factor)
            ok(self.portfolio.correct(row, prices=old.prices.tolist(), force=True))

    def do_insert(self):
        row = self.some_row()
        if (number := self.days[row].number - 1) > self.days[row - 1].number:
            self.days.insert(row, new := Day(number, self.move(), None))
            self.scale_if_priced(row + 1, 1 / new.relatives)
            ok(self.portfolio.correct(day(number), relatives=new.relatives.tolist(), force=True))

    def do_remove(self):
        if len(self.days) > 2:
            row = self.rng.choice([self.some_row(), len(self.days) - 1])
            old = self.days.pop(row)
            self.scale_if_priced(row, old.relatives)
            ok(self.portfolio.remove(day(old.number), force=True))


@pytest.mark.slow
def test_the_service_follows_the_model(database):
    rng = random.Random(2)
    with Server(database) as server:
        machine = Machine(Remote(server, "modelled").create(), rng)
        moves = [getattr(machine, name) for name in dir(machine) if name.startswith("do_")]
        schedule = moves * 12 + [server.restart] * 2
        rng.shuffle(schedule)
        for move in schedule:
            move()
            machine.portfolio.assert_holds([each.relatives for each in machine.days[1:]])
        assert machine.portfolio.dates() == [day(each.number) for each in machine.days[1:]]
