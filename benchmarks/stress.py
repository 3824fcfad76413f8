"""What heavy work costs, and what it does to a bot that has no part in it: `python -m benchmarks.stress [PART…]`."""

import http.client
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median

from benchmarks._measuring import peak_megabytes, timed
from houp.core import chunks
from tests.feeds import feeding
from tests.postgres import Postgres, find_programs
from tests.remote import ASSETS, Remote, day, ok, random_relatives, table
from tests.servers import Server, wait_until

ACCOUNT = {"holdings": {}, "prices": {"AAA": 10, "BBB": 20}, "cash": 1000, "lot": 1}


@contextmanager
def beside_a_bot(server, work):
    """Times a block, while a bot goes through its day again and again. Prints the bot's slowest request."""
    bot = Remote(server, "bot")
    bot.request("PUT", json={"assets": ["AAA", "BBB"]}).raise_for_status()
    requests = {
        "post": lambda: bot.post(relatives=[1.01, 0.99]),
        "weights": bot.get,
        "trades": lambda: bot.request("POST", "/trades", json=ACCOUNT),
        "/readyz": lambda: server.api.get("/readyz"),
    }
    times, is_over = [], False

    def days():
        while not is_over:
            times.extend(
                (timed(lambda send=send: send().raise_for_status())[0], what) for what, send in requests.items()
            )
            time.sleep(0.05)

    with ThreadPoolExecutor() as pool:
        start, running = time.perf_counter(), pool.submit(days)
        try:
            yield
        finally:
            is_over = True
        running.result()
    slowest, what = max(times)
    print(f"{work}: {time.perf_counter() - start:.1f} s. The bot's slowest of {len(times)}: {slowest:.2f} s ({what})")


def at_once(count, send):
    with ThreadPoolExecutor(count) as pool:
        return dict(Counter(pool.map(send, range(count))))


def names(count):
    return [f"A{number}" for number in range(count)]


def correcting(server):
    def correct(portfolio, back, move):
        step = ok(portfolio.get())["step"] - back
        return timed(lambda: ok(portfolio.correct(step, relatives=[move] + [1] * 19)))[0]

    portfolio = Remote(server, "corrected")
    file = table(random_relatives(100_000, 20), assets=names(20))
    whole, _ = timed(lambda: ok(portfolio.backfill(file, create=True)))
    costs = {back: correct(portfolio, back, 1.01) for back in (0, 100, 1000, 10_000)}
    again = correct(portfolio, 0, 1.02)
    print(f"A backfill of 100,000 × 20: {whole:.1f} s. A correction of its latest step, a second time: {again:.3f} s")
    print("A correction, by the steps after it:", {back: f"{seconds:.3f} s" for back, seconds in costs.items()})


def landing(server, other=None):
    portfolio = Remote(server, "fed")
    ok(portfolio.backfill(table(random_relatives(100_000, 5), assets=names(5)), create=True))
    alone, _ = timed(lambda: ok(portfolio.correct(1, relatives=[1.01] * 5)))
    with feeding(Remote(other or server, "fed"), lambda _: {"relatives": [1.01, 1, 1, 1, 1]}) as posts:
        beside, _ = timed(lambda: ok(portfolio.correct(1, relatives=[1.02] * 5)))
    slowest = max(post.elapsed.total_seconds() for post in posts)
    print(
        f"A correction of step 1 of 100,000 × 5: {alone:.1f} s alone, {beside:.1f} s beside {len(posts):,} posts to "
        f"{'another' if other else 'the same'} server, of which the slowest took {slowest:.2f} s"
    )


def a_million_steps(server):
    portfolio, file = Remote(server, "long").create(max_order=10), table(random_relatives(1_000_000)).encode()
    with beside_a_bot(server, "A backfill of 1,000,000 steps"):
        ok(portfolio.backfill(file))
    ok(portfolio.get("/performance", from_=1, to=2))  # loads the compiled code
    last, _ = timed(lambda: ok(portfolio.get("/performance", from_=999_990)))
    with beside_a_bot(server, "/performance for all of them"):
        whole, _ = timed(lambda: ok(portfolio.get("/performance")))
    print(f"/performance for the last 10: {last:.3f} s, {last / whole:.4f} of that")
    with beside_a_bot(server, "45 pages of /history?limit=20000 at once"):
        print(
            "Their statuses:",
            at_once(45, lambda page: portfolio.get("/history", limit=20_000, cursor=page * 20_000).status_code),
        )
    with beside_a_bot(server, "Deleting them, until the file has shrunk"):
        size = Path(server.database).stat().st_size
        portfolio.request("DELETE").raise_for_status()
        wait_until(lambda: Path(server.database).stat().st_size < size / 10, 600)


def uploading(server):
    megabyte, size = b"1.01,0.99\n" * 100_000, 240

    def upload(number):
        """All but its last megabyte, so that it is never read."""
        with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
            connection.putrequest("POST", f"/v1/portfolios/upload-{number}/backfill?create=true")
            connection.putheader("Content-Length", size * len(megabyte))
            connection.endheaders()
            for _ in range(size - 1):
                connection.send(megabyte)
            connection.sock.settimeout(5)
            try:
                return connection.getresponse().status
            except TimeoutError:
                return "held"

    before = peak_megabytes(server.process.pid)
    with beside_a_bot(server, "20 uploads of 240 MB at once"):
        outcomes = at_once(20, upload)
    print(f"They were {outcomes}. Peak memory: from {before:.0f} to {peak_megabytes(server.process.pid):.0f} MB")


def making_points(server):
    def first_post(number):
        strategy = {"samples": 2**15, "seed": number}
        portfolio = Remote(server, f"largest-{number}").create(assets=names(974), max_order=50, strategy=strategy)
        while (answer := portfolio.post(step=1, relatives=[1.01] * 974)).status_code == 503:
            pass
        return answer.status_code

    with beside_a_bot(server, "First posts to four portfolios of the largest size"):
        assert at_once(4, first_post) == {201: 4}


def sharing_the_cache(server):
    def post(portfolio, width):
        return timed(lambda: ok(portfolio.post(relatives=[1.01] + [1] * (width - 1)), 201))[0]

    wide = [
        (Remote(server, f"wide-{width}").create(assets=names(width), max_order=10, strategy={}), width)
        for width in range(500, 510)
    ]
    alone = median(post(*wide[0]) for _ in range(9))
    in_turn = median([post(*each) for each in wide * 3][10:])
    print(f"A post to 500 to 509 assets in turn: {in_turn:.3f} s, alone {alone:.3f} s: {in_turn / alone:.2f}×")


def many_assets(server):
    """10,000 steps of two assets, and then 4,998 more that join, 998 at a time, and leave a step later."""
    portfolio = Remote(server, "many").create(max_order=10, strategy={})
    ok(portfolio.backfill(table(random_relatives(10_000))))
    held = []
    for seed, joiners in enumerate([*chunks(names(4998), 998), []]):
        relatives = dict(zip(ASSETS + held, random_relatives(1, 2 + len(held), seed)[0], strict=True))
        ok(portfolio.post(relatives=relatives, add=joiners, remove=held), 201)
        held = joiners
    requests = {
        "/performance": lambda: portfolio.get("/performance"),
        "A correction of step 1": lambda: portfolio.correct(1, relatives={"AAA": 1.01, "BBB": 1}),
        "A new fee": lambda: portfolio.request("PATCH", json={"fee": 0.001}),
        "A copy": lambda: Remote(server, "copy").request("PUT", json={"copy_from": "many"}),
    }
    for work, send in requests.items():
        server.restart().wait_until_ready().api.timeout = 600
        idle = peak_megabytes(server.process.pid)
        seconds, _ = timed(lambda send=send: send().raise_for_status())
        peak = peak_megabytes(server.process.pid)
        print(f"{work}, with 5,000 assets ever: {seconds:.1f} s, {peak:.0f} MB, {peak / idle:.1f}× an idle server's")


def many_changes(server):
    """A third asset joins or leaves at every step."""

    def filled(steps):
        rows = "".join(f"{day(step - steps)},1.01,0.99,{'' if step % 2 else 1}\n" for step in range(1, steps + 1))
        portfolio = Remote(server, f"changed-{steps}")
        ok(portfolio.backfill(f"date,AAA,BBB,CCC\n{rows}", create=True, missing="leave", strategy="ucrp", force=True))
        return portfolio

    def correct(portfolio, back, move):
        return portfolio.correct(ok(portfolio.get())["step"] - back, relatives={"AAA": move, "BBB": 1, "CCC": 1})

    few, many = filled(100), filled(49_000)
    writes = {
        "A PATCH": lambda each, turn: each.request("PATCH", json={"max_move": 2 + turn}),
        "A correction, 10 steps back": lambda each, turn: correct(each, 10, 1 + turn / 100),
        "A change of assets": lambda each, turn: each.request("POST", "/assets", json={"add": [f"N{turn}"]}),
    }
    with beside_a_bot(server, "Those writes, and a correction 2,000 steps back"):
        for work, write in writes.items():
            early, late = (
                median(write(each, turn).raise_for_status().elapsed.total_seconds() for turn in range(15))
                for each in (few, many)
            )
            print(f"{work} after 49,000 changes: {late:.3f} s, after 100: {early:.3f} s: {late / early:.1f}×")
        ok(correct(many, 2000, 1.02))


def replicas(_):
    if not find_programs():
        return print("Postgres is not installed, so replicas were not measured.")
    with Postgres() as postgres, Server(url := postgres.new_database()) as first, Server(url) as second:
        return landing(first, second.wait_until_ready())


PARTS = [
    correcting,
    landing,
    replicas,
    a_million_steps,
    uploading,
    making_points,
    sharing_the_cache,
    many_assets,
    many_changes,
]


def main(chosen=()):
    for part in PARTS:
        if not chosen or part.__name__ in chosen:
            with tempfile.TemporaryDirectory() as scratch, Server(Path(scratch, "houp.db")) as server:
                server.wait_until_ready().api.timeout = 600
                part(server)


if __name__ == "__main__":
    main(sys.argv[1:])
