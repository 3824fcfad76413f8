"""Portfolios that an earlier or a later release made: method versions, and settings that this one does not know."""

import json
from contextlib import closing

import numpy as np
import pytest

from houp.core import Upload
from houp.portfolios import Portfolios, verify
from houp.schemas import BackfillOptions, Observation, Settings
from houp.store import Database
from houp.store._tables import portfolios as rows
from houp_engine import WMAMR, Engine, UniformCRP
from tests.remote import ASSETS, SMALL, Remote, assert_close, ok, random_relatives, refused, table

DAYS = random_relatives(12)


def release_version_2_of_wmamr(monkeypatch):
    """It holds equal weights, which makes it easy to tell from version 1."""
    orders = WMAMR._orders

    def by_version(strategy, *shape):
        return orders(strategy, *shape) if shape[-1] == 1 else UniformCRP()._orders(*shape)

    monkeypatch.setattr(WMAMR, "_method_versions", (1, 2))
    monkeypatch.setattr(WMAMR, "_orders", by_version)


def test_a_portfolio_keeps_its_method_version_when_a_newer_one_comes(opened, monkeypatch):
    def create(name, kind):
        portfolio, _ = Portfolios(opened).create(name, Settings(assets=ASSETS, max_order=2, strategy={"kind": kind}))
        Portfolios(opened).backfill(
            name, [Upload(None, table(DAYS[:-1]).encode())], BackfillOptions(kind="relatives"), 1
        )
        return portfolio.method_version

    def post(name):
        return list(Portfolios(opened).append(name, Observation(relatives=DAYS[-1].tolist()), 2)[0].weights.values())

    version_1 = Engine(2, 2, WMAMR()).update(DAYS).weights[-1, 1]
    assert create("old", "wmamr") == 1
    release_version_2_of_wmamr(monkeypatch)
    assert [create("old", "wmamr"), create("new", "wmamr"), create("other", "olmar2")] == [1, 2, 1]
    assert_close(post("old"), version_1)
    assert post("new") == [0.5, 0.5] != version_1.tolist()
    assert [difference for _, difference in verify(opened)] == [None] * 3


@pytest.mark.parametrize("names_its_version", [True, False])
def test_a_saved_state_goes_on_at_its_own_version(monkeypatch, names_its_version):
    old = Engine(2, 2, WMAMR())
    old.update(DAYS[:6])
    state = {name: array for name, array in old.state().items() if names_its_version or name != "method_version"}
    release_version_2_of_wmamr(monkeypatch)
    restored = Engine(2, 2, WMAMR())
    assert restored.method_version == 2
    restored.restore(state)
    assert restored.method_version == 1
    np.testing.assert_array_equal(restored.update(DAYS[6:]).weights, old.update(DAYS[6:]).weights)
    with pytest.raises(ValueError, match=r"must be one of \[1, 2\], but it is 3"):
        restored.restore(state | {"method_version": np.array([3.0])})


@pytest.mark.parametrize(
    ("settings", "method_version", "need"),
    [
        ({"strategy": {"kind": "moonshot", "boost": 2}}, 1, "the strategy `moonshot`"),
        ({"strategy": {"kind": "pamr", "variant": 3}}, 1, "variant"),
        ({"leverage": 2}, 1, "the setting `leverage`"),
        ({}, 99, "method version 99 of `up`"),
    ],
)
def test_what_this_release_cannot_run_is_listed_read_and_deleted(server, portfolio, settings, method_version, need):
    ok(portfolio.backfill(table(DAYS)))
    before = [ok(portfolio.get(route)) for route in ("/history", "/observations", "/performance")]
    with closing(Database(server.database)) as database, database.writing() as connection:
        mine = rows.c.name == portfolio.name
        stored = json.loads(connection.execute(rows.select().where(mine)).one().settings)
        values = {"settings": json.dumps(stored | settings), "method_version": method_version, "tag": portfolio.name}
        connection.execute(rows.update().where(mine).values(values))

    [listed] = [item for item in ok(server.api.get("/v1/portfolios"))["items"] if item["name"] == portfolio.name]
    assert listed["strategy"] == (stored | settings)["strategy"]
    assert [ok(portfolio.get(route)) for route in ("/history", "/observations", "/performance")] == before
    assert ok(portfolio.get())["step"] == len(DAYS)
    refused(portfolio.post(relatives=[1, 1]), "unavailable", need, "Upgrade")
    refused(portfolio.request("PATCH", json={"aliases": {"OLD": "AAA"}}), "unavailable", need)
    assert portfolio.request("DELETE").status_code == 204
    refused(Remote(server, portfolio.name).get(), "not_found")


def test_a_portfolio_from_before_its_kind_gained_parameters_is_created_again(server, absent):
    absent.create(strategy="pamr", method_version=1)
    with closing(Database(server.database)) as database, database.writing() as connection:
        mine = rows.c.name == absent.name
        stored = json.loads(connection.execute(rows.select().where(mine)).one().settings)
        stored["strategy"] = stored["created"]["strategy"] = {"kind": "pamr", "epsilon": 0.5}
        connection.execute(rows.update().where(mine).values(settings=json.dumps(stored), tag=absent.name))
    for strategy in ({"kind": "pamr"}, "pamr(variant=0)"):
        assert ok(absent.request("PUT", json=SMALL | {"strategy": strategy}))["strategy"] == stored["strategy"]
    refused(absent.request("PUT", json=SMALL | {"strategy": "pamr(variant=1)"}), "conflict")
    ok(absent.backfill(table(DAYS), create=True, strategy="pamr"))
