"""`kill -9` at random moments."""

import random
import threading

import httpx
import numpy as np
import pytest

from tests.remote import Remote, day, ok, random_relatives, table
from tests.servers import Server, houp

KILLS = 3


def next_write(portfolio, log, rng):
    """A request that is safe to send again, and the log after it."""
    fresh = random_relatives(rng.randint(2, 150), seed=rng.getrandbits(32)).tolist()
    match rng.choice(["post", "post", "backfill", "correct"]):
        case "post":
            return lambda: portfolio.post(len(log) + 1, relatives=fresh[0]), [*log, fresh[0]]
        case "backfill":
            days = range(len(log) + 1, len(log) + len(fresh) + 1)
            return lambda: portfolio.backfill(table(fresh, days)), log + fresh
        case "correct":
            row = rng.randrange(len(log))
            return lambda: portfolio.correct(day(row + 1), relatives=fresh[0]), [*log[:row], fresh[0], *log[row + 1 :]]


@pytest.mark.slow
def test_every_acknowledged_write_survives_and_none_is_half_there(database):
    rng, log = random.Random(1), [[1.0, 1.0]]
    with Server(database) as server:
        portfolio = Remote(server, "killed").create()
        ok(portfolio.post(1, relatives=log[0]), 201)
        for _ in range(KILLS):
            server.wait_until_ready()
            threading.Timer(rng.uniform(0.05, 0.4), server.process.kill).start()
            try:
                while True:
                    send, log_after = next_write(portfolio, log, rng)
                    assert send().is_success
                    log = log_after
            except httpx.TransportError:
                server.restart()

            survivor = portfolio.relatives()
            assert np.array_equal(survivor, log) or np.array_equal(survivor, log_after)
            portfolio.assert_holds(survivor)
            assert send().is_success
            log = log_after
        portfolio.assert_holds(log)
    assert houp("verify", "--database", database).returncode == 0
