"""An account on a test server, with a portfolio of the same name, and a plain calculation of its returns."""

from collections import Counter
from itertools import count

import numpy as np

from tests.remote import random_relatives

ASSETS = ["AAA", "BBB"]
DAYS = [str(day) for day in np.busday_offset("2022-01-03", np.arange(522))]


def random_closes(bars, seed=0):
    return (np.cumprod(random_relatives(bars, seed=seed) ** 0.5, axis=0) * [100, 40]).round(2)


class Money:
    def __init__(self, client, name):
        self.client, self.name, self._ids = client, name, count(1)

    def open(self, closes=((100, 50),) * 3, fee=0, days=DAYS, **rule):
        """The portfolio holds both assets equally."""
        self.client.create(self.name, ASSETS, strategy="ucrp", max_order=1, fee=fee, stale_after=1e10)
        items = [{"date": day, "prices": row} for day, row in zip(days, np.array(closes).tolist(), strict=False)]
        self.client.observe_many(self.name, items, force=True)
        self.client.create_account(self.name, portfolio=self.name, **rule)
        return self

    def entry(self, kind, day, **fields):
        return {"id": f"e{next(self._ids)}", "date": DAYS[day] if isinstance(day, int) else day, "kind": kind, **fields}

    def add(self, kind, day=0, **fields):
        self.client.record(self.name, [entry := self.entry(kind, day, **fields)])
        return entry["id"]

    def fill(self, day, asset, quantity, price, **fields):
        return self.add("fill", day, asset=asset, quantity=quantity, price=price, **fields)

    def trade(self, day):
        plan = self.client.account_trades(self.name, at=DAYS[day])
        self.client.record(self.name, plan.fills)
        return plan

    def now(self, at=None):
        return self.client.account(self.name, at=None if at is None else DAYS[at])

    def trades(self, **request):
        return {
            one.asset: one.quantity * (1 if one.side == "buy" else -1)
            for one in self.client.account_trades(self.name, **request).trades
        }

    def returns(self, **window):
        return self.client.account_performance(self.name, **window)


def plain_days(entries, closes):
    """Each bar's value and flow, from entries that are dated on bars, and the closes as they were on each day."""
    cash, held, days = 0.0, Counter(), []
    for day, row in zip(DAYS, closes, strict=False):
        prices, flow = dict(zip(ASSETS, row, strict=True)), 0.0
        for entry in sorted((one for one in entries if str(one.date) == day), key=lambda one: one.kind != "split"):
            if entry.kind == "split":
                held[entry.asset] *= float(entry.ratio)
            elif entry.kind == "fill":
                held[entry.asset] += float(entry.quantity)
                cash -= float(entry.quantity * entry.price + entry.fee)
            else:
                cash += float(entry.amount)
                flow += float(entry.amount) * (entry.kind == "deposit")
        days.append((cash + sum(held[asset] * prices[asset] for asset in held), flow))
    return days


def plain_time_weighted(days, before=0.0):
    growth = 1.0
    for value, flow in days:
        if flow > before:
            growth *= value / (before + flow)
        elif before:
            growth *= (value - flow) / before
        before = value
    return growth - 1
