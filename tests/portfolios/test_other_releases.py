"""Portfolios that an earlier or a later release made: method versions, and settings that this one does not know."""

import json
from contextlib import closing

import pytest

from houp.store import Database
from houp.store._tables import portfolios as rows
from tests.remote import SMALL, Remote, ok, random_relatives, refused, table

DAYS = random_relatives(12)


@pytest.mark.parametrize(
    ("settings", "method_version", "need"),
    [
        ({"strategy": {"kind": "moonshot", "boost": 2}}, 3, "the strategy `moonshot`"),
        ({"strategy": {"kind": "pamr", "variant": 3}}, 3, "variant"),
        ({"leverage": 2}, 3, "the setting `leverage`"),
        ({}, 99, "method version 99"),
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
    absent.create(strategy="pamr")
    with closing(Database(server.database)) as database, database.writing() as connection:
        mine = rows.c.name == absent.name
        stored = json.loads(connection.execute(rows.select().where(mine)).one().settings)
        stored["strategy"] = stored["created"]["strategy"] = {"kind": "pamr", "epsilon": 0.5}
        connection.execute(rows.update().where(mine).values(settings=json.dumps(stored), tag=absent.name))
    for strategy in ({"kind": "pamr"}, "pamr(variant=0)"):
        assert ok(absent.request("PUT", json=SMALL | {"strategy": strategy}))["strategy"] == stored["strategy"]
    refused(absent.request("PUT", json=SMALL | {"strategy": "pamr(variant=1)"}), "conflict")
    ok(absent.backfill(table(DAYS), create=True, strategy="pamr"))


def test_a_portfolio_that_got_8192_samples_by_default_is_created_again(absent):
    absent.create(strategy="up(samples=8192)")
    assert ok(absent.request("PUT", json=SMALL | {"strategy": "up"}))["strategy"]["samples"] == 8192
    refused(absent.request("PUT", json=SMALL | {"strategy": "up(samples=4096)"}), "conflict")


@pytest.mark.parametrize(("stored", "sent"), [("up", "up(samples=8192)"), ("up(samples=8192)", "up")])
def test_a_blend_whose_text_left_out_8192_samples_is_created_again(absent, stored, sent):
    absent.create(strategy=f"blend({stored}, olmar)")
    again = ok(absent.request("PUT", json=SMALL | {"strategy": f"blend({sent}, olmar)"}))
    assert again["strategy"]["parts"] == f"{stored}, olmar"
    for parts in ("up(samples=4096), olmar", "up(alpha=2, samples=8192), olmar", f"{sent}, pamr", f"olmar, {sent}"):
        refused(absent.request("PUT", json=SMALL | {"strategy": f"blend({parts})"}), "conflict", "strategy")


def test_a_method_version_is_to_be_left_out(absent):
    refused(absent.request("PUT", json=SMALL | {"method_version": 2}), "invalid_request", "Leave it out")
