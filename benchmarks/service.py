"""The service, as real processes on loopback: `python -m benchmarks.service [--data FILE]`."""

import argparse
import gzip
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks._baselines import peer_runs
from benchmarks._load import latencies, requests_a_second
from benchmarks._measuring import peak_megabytes, timed
from houp.research.studies import load_nyse
from houp_engine import Engine
from tests.polls import held_polls, statuses
from tests.postgres import Postgres, find_programs
from tests.remote import Remote, ok, random_relatives, refused, table
from tests.servers import Server

FIVE = ["A", "B", "C", "D", "E"]


def seconds_for(work, *arguments, **options):
    return timed(partial(work, *arguments, **options))[0]


def aged(server, name, steps):
    """A default portfolio of five assets."""
    portfolio = Remote(server, name)
    ok(portfolio.backfill(table(random_relatives(steps, 5), assets=FIVE), create=True))
    return portfolio


def post(portfolio):
    ok(portfolio.post(relatives=[1.01, 0.99, 1, 1.02, 0.98]), 201)


def polling(server):
    portfolio = aged(server, "polled", 100)
    path = f"{portfolio.path}/weights"
    rounds = [[requests_a_second([server], each) for each in (path, "/healthz")] for _ in range(5)]
    weights, health = np.median(rounds, axis=0)
    print(f"GET /weights: {weights:,.0f} a second, /healthz {health:,.0f}: {weights / health:.2f} of it")

    idle = np.percentile(latencies(server, path, lambda count: count < 1000), 99) * 1000
    assets = [f"A{number}" for number in range(36)]
    large = table(random_relatives(50_000, 36), assets=assets).encode()
    with ThreadPoolExecutor() as pool:
        backfill = pool.submit(Remote(server, "large").backfill, large, create=True)
        busy = np.percentile(latencies(server, path, lambda _: not backfill.done()), 99) * 1000
        ok(backfill.result())
    print(f"p99 during a backfill of 50,000 × 36: {busy:.1f} ms, idle {idle:.1f} ms: {busy - idle:.1f} ms more")

    with held_polls(portfolio, 1000) as polls:
        beside = np.percentile(latencies(server, path, lambda count: count < 1000), 99) * 1000
        woken = seconds_for(lambda: (post(portfolio), statuses(polls)))
    print(f"p99 beside 1,000 held polls: {beside:.1f} ms; all are answered {woken:.2f} s after a post is sent")


def backfilling(server, names, relatives):
    for n_assets in (36, 5, 2):
        columns = np.ascontiguousarray(relatives[:, :n_assets])
        file, rounds = table(columns, assets=names[:n_assets]).encode(), []
        for turn in range(8):
            portfolio = Remote(server, f"nyse-{n_assets}-{turn}")
            over_http = seconds_for(portfolio.backfill, file, create=True)
            assert ok(portfolio.get())["step"] == len(columns)
            rounds.append([over_http, seconds_for(Engine(n_assets).update, columns)])
        service, engine = np.min(rounds, axis=0)
        print(f"NYSE-O × {n_assets} over HTTP: {service:.2f} s, the engine {engine:.2f} s: {service / engine:.2f}×")
        peer = peer_runs(columns, 4).seconds
        print(f"The peer's order 1 in memory takes {peer:.2f} s: {peer / service:.1f}× as long")


def refusing(server):
    portfolio = Remote(server, "refusing").create(max_order=32, strategy={"samples": 2**16})
    for limit, file in {
        "256 MB unpacked": gzip.compress(b"AAA,BBB\n" + b"1,1\n" * 2**27, 1),
        "1,000,000 steps": b"AAA,BBB\n" + b"1,1\n" * 1_000_001,
        "work": table(random_relatives(15_000)).encode(),
    }.items():
        start = time.perf_counter()
        refused(portfolio.backfill(file), "too_large")
        print(f"Refusal at the limit on {limit}: {time.perf_counter() - start:.2f} s")


def ageing(folder):
    with Server(folder / "young.db") as young, Server(folder / "old.db") as old:
        portfolios = [aged(young, "young", 100), aged(old, "old", 50_000)]
        early, late = np.median([[seconds_for(post, each) for each in portfolios] for _ in range(64)], axis=0) * 1000
        print(f"A post at day 50,000: {late:.1f} ms, at day 100 {early:.1f} ms: {late / early:.2f}×")

        def restart(portfolio):
            portfolio.server.kill()
            start = time.perf_counter()
            portfolio.server.start()
            ok(portfolio.get())
            answered = time.perf_counter() - start
            post(portfolio)
            return answered, time.perf_counter() - start

        # A start's time depends on what ran just before it, so the two take turns at going first.
        rounds = [[restart(each) for each in portfolios[::way]][::way] for way in (1, -1) * 4]
        early, late = np.median(rounds, axis=0)
        for event, before, after in zip(["first weights", "first post"], early, late, strict=True):
            print(f"Start to {event} at day 50,000: {after:.2f} s, at day 100 {before:.2f} s: {after / before:.2f}×")


def growing(folder):
    for steps in (5_000, 50_000):
        file = table(random_relatives(steps, 5), assets=FIVE).encode()
        with Server(folder / f"{steps}.db") as server:
            aged(server, "first", 100)
            before = peak_megabytes(server.process.pid)
            seconds = seconds_for(Remote(server, "grown").backfill, file, create=True)
            more = peak_megabytes(server.process.pid) - before
            print(f"A backfill of {steps:,} × 5: {seconds:.2f} s, and {more:.0f} MB more")
    with Server(folder / "many.db") as server:
        portfolios = []
        for count in (10, 100, 1000):
            portfolios += [aged(server, f"p{number}", 10) for number in range(len(portfolios), count)]
            seconds = median(seconds_for(post, portfolio) for portfolio in portfolios)
            peak = peak_megabytes(server.process.pid)
            print(f"{count:,} default portfolios in use: {peak:.0f} MB, a post {seconds * 1000:.1f} ms")


def replicating():
    with Postgres() as postgres, Server(url := postgres.new_database()) as first, Server(url) as second:
        portfolio = aged(first, "shared", 100)
        second.wait_until_ready()
        path = f"{portfolio.path}/weights"
        rounds = [[requests_a_second(servers, path) for servers in ([first], [first, second])] for _ in range(5)]
        one, two = np.median(rounds, axis=0)
        print(f"GET /weights on Postgres: one replica {one:,.0f} a second, two {two:,.0f}: {two / one:.2f}×")
        print(f"A post on Postgres: {median(seconds_for(post, portfolio) for _ in range(128)) * 1000:.1f} ms")
        with held_polls(Remote(second, portfolio.name), 1000) as polls:
            woken = seconds_for(lambda: (post(portfolio), statuses(polls)))
        print(f"1,000 polls held on the other replica are answered {woken:.2f} s after a post is sent")


def main(data):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with Server(folder / "houp.db") as server:
            polling(server)
            backfilling(server, *load_nyse(data))
            refusing(server)
        ageing(folder)
        growing(folder)
    if find_programs():
        replicating()
    else:
        print("Postgres is not installed, so replicas were not measured.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="NYSE-O; by default that of the universal-portfolios package")
    main(parser.parse_args().data)
