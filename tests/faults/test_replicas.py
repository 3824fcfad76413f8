from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.polls import held_polls, statuses
from tests.remote import SMALL, Remote, ok, random_relatives
from tests.servers import Server


@pytest.fixture(scope="module")
def replicas(postgres):
    """Two servers that start, and so migrate, at the same moment."""
    url = postgres.new_database()
    servers = [Server(url).launch(), Server(url.replace("postgresql://", "postgres://")).launch()]
    try:
        yield [server.connect() for server in servers]
    finally:
        for server in servers:
            server.kill()


def test_of_four_racers_one_adds_each_day(replicas, name):
    relatives = random_relatives(70).tolist()
    racers = [Remote(replica, name) for replica in replicas * 2]

    def race(racer):
        created = racer.request("PUT", json=SMALL)
        return [created, *(racer.post(number, relatives=row) for number, row in enumerate(relatives, 1))]

    with ThreadPoolExecutor(4) as pool:
        for answers in zip(*pool.map(race, racers), strict=True):
            assert sorted(answer.status_code for answer in answers) == [200, 200, 200, 201]
    for racer in racers[:2]:
        racer.assert_holds(relatives)


def test_racing_undated_days_are_all_added(replicas, name):
    racers = [Remote(replica, name) for replica in replicas]
    racers[0].create()
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda turn: ok(racers[turn % 2].post(relatives=[1.01, 0.99]), 201), range(40))
        assert sorted(answer["step"] for answer in answers) == list(range(1, 41))
    racers[1].assert_holds([[1.01, 0.99]] * 40)


def test_reads_that_share_a_query_are_never_older_than_an_acknowledged_write(replicas, name):
    here, there = Remote(replicas[0], name).create(), Remote(replicas[1], name)
    acknowledged = [0]

    def read_until_the_end():
        while (known := acknowledged[-1]) < 30:
            assert ok(there.get())["step"] >= known

    with ThreadPoolExecutor(4) as pool:
        readers = [pool.submit(read_until_the_end) for _ in range(4)]
        try:
            for _ in range(30):
                acknowledged.append(ok(here.post(relatives=[1, 1]), 201)["step"])
        finally:
            acknowledged.append(30)
    for reader in readers:
        reader.result()


def test_a_write_on_one_is_seen_by_the_next_read_on_the_other(replicas, name):
    here, there = Remote(replicas[0], name).create(), Remote(replicas[1], name)
    assert ok(here.post(1, relatives=[1.1, 1]), 201) == ok(there.get())
    assert ok(there.correct(1, relatives=[1, 1.1])) == ok(here.get())
    with held_polls(there, 3) as polls:
        ok(here.post(2, relatives=[1.2, 1]), 201)
        assert statuses(polls) == {200}
    there.assert_holds([[1, 1.1], [1.2, 1]])

    there.request("DELETE")
    ok(there.create().post(1, relatives=[0.9, 1]), 201)
    ok(here.post(2, relatives=[1, 0.9]), 201)
    here.assert_holds([[0.9, 1], [1, 0.9]])
