import socket
import subprocess
import sys
from pathlib import Path

import pytest

from houp import Client
from tests.accounts.money import Money
from tests.remote import SMALL, Remote, ok, random_relatives, refused, table
from tests.servers import Server

ODD_VALUES = ["NaN", "Infinity", "-Infinity", "1e999", "true", '"1.5"', '"\\u0000"', '"\\ud800"', "{}", "9" * 5000]
ODD_BODIES = [
    b"",
    b"null",
    b"[1]",
    b"{",
    b"\xff\xfe\xfd",
    b"relatives=1,1",
    b"[" * 100_000,
    b'{"relatives":' * 500 + b"1" + b"}" * 500,
    b'{"\\ud800": 1, "\\u0000": 2}',
    b'{"relatives": {"AAA": 1, "BBB": 1, "\\ud800": 1}}',
    b'{"relatives": {"AAA": 1, "BBB": 1, "AAA": 2}}',
]


def test_odd_json_is_refused_and_stores_nothing(portfolio):
    templates = {
        ("POST", "/observations"): [
            '{"relatives": [1, %s]}',
            '{"prices": {"AAA": 1, "BBB": %s}}',
            '{"relatives": [1, 1], "step": %s}',
            '{"relatives": [1, 1], "date": %s}',
            '{"relatives": [1, 1], "after": %s}',
        ],
        ("PUT", ""): [
            '{"assets": ["A", "B"], "fee": %s}',
            '{"assets": ["A", "B"], "strategy": {"seed": %s}}',
            '{"assets": ["A", "B"], "strategy": {"kind": %s}}',
            '{"assets": %s}',
        ],
        ("PATCH", ""): ['{"aliases": {"X": %s}}'],
    }
    for (method, route), forms in templates.items():
        for body in [*ODD_BODIES, *(form % value for form in forms for value in ODD_VALUES)]:
            assert len(refused(portfolio.request(method, route, content=body), "invalid_request")["detail"]) < 1000
    assert ok(portfolio.get())["revision"] == 1


@pytest.mark.parametrize("route", ["/weights", "/history", "/observations", "/performance", "/corrections", ""])
def test_odd_queries_are_refused(portfolio, route):
    refused(portfolio.request("GET", f"{route}?ordre=1"), "invalid_request", "ordre")
    refused(portfolio.request("GET", f"{route}?order=1&order=2"), "invalid_request", "repeated")
    for name in ("order", "at", "from", "to", "limit", "cursor", "wait", "fee"):
        for value in ("nan", "-1", "9" * 30, "%00", "%ED%A0%80", "0001-01-01T00:00:00%2B01:00"):
            refused(portfolio.request("GET", f"{route}?{name}={value}"), "invalid_request", name)


def test_json_needs_no_content_type(absent):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    ok(absent.request("PUT", content='{"assets": ["A", "B"]}', headers=form), 201)


def test_unknown_routes_and_methods_are_problems_too(portfolio):
    refused(portfolio.get("/weight"), "not_found", "/weight")
    response = portfolio.request("PUT", "/observations")
    refused(response, "invalid_request", "PUT")
    assert (response.status_code, response.headers["allow"]) == (405, "GET, POST")


def test_broken_multipart_is_refused(portfolio):
    for content_type in ("multipart/form-data", "multipart/form-data; boundary=x"):
        response = portfolio.request("POST", "/backfill", content="text", headers={"Content-Type": content_type})
        refused(response, "invalid_request", "file")
    refused(portfolio.request("POST", "/backfill", files={"data": ("a.csv", "1")}), "invalid_request", "'data'")
    refused(portfolio.request("POST", "/backfill", files=[("file", ("a.csv", "1"))] * 1001), "too_large", "1,000")


def test_a_multipart_body_that_breaks_off_stores_nothing(portfolio):
    part = '--x\r\nContent-Disposition: form-data; name="file"; filename="{}.csv"\r\n\r\n{}'
    body = part.format("a", table([[1.1, 1]], [1])) + "\r\n" + part.format("b", table([[1.2, 1]], [2]))
    headers = {"Content-Type": "multipart/form-data; boundary=x"}
    refused(portfolio.request("POST", "/backfill?kind=relatives", content=body, headers=headers), "invalid_request")


def test_a_large_json_body_is_refused_with_or_without_a_length(portfolio):
    for content in (b" " * (2**20 + 1), iter([b" " * 2**19] * 3)):
        refused(portfolio.request("POST", "/observations", content=content), "too_large", "1 MB")


def test_a_large_backfill_is_refused_before_its_body_is_sent(portfolio):
    with socket.create_connection(("127.0.0.1", portfolio.server.port), timeout=30) as connection:
        request = f"POST {portfolio.path}/backfill HTTP/1.1\r\nHost: localhost\r\nContent-Length: {2**29}\r\n\r\n"
        connection.sendall(request.encode())
        assert connection.recv(4096).startswith(b"HTTP/1.1 413")


def test_a_costly_backfill_is_refused_before_it_is_computed(server, name):
    slow = Remote(server, name).create(max_order=32, strategy={"samples": 2**16})
    refused(slow.backfill(table(random_relatives(15_000))), "too_large", "1e+12")
    assets = [f"A{number}" for number in range(4)]
    large = Remote(server, f"{name}-large").create(assets=assets, max_order=50)
    refused(large.backfill(",".join(assets) + "\n1,1,1,1" * 510_000), "too_large", "2 GB")


@pytest.mark.slow
def test_schemathesis_finds_no_fault(database, tmp_path):
    # Most requests go to a portfolio or an account that exists; none deletes those, and none is held.
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"path.name" = "fuzzed"\n"query.wait" = 0\n')
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with Server(database) as server:
        portfolio = Remote(server.wait_until_ready(), "fuzzed").create(**SMALL)
        ok(portfolio.backfill(table(random_relatives(20), range(20))))
        Money(Client(server.url), "priced").open().client.create_account("fuzzed", portfolio="priced")
        command = [
            *(Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json", "--checks", checks),
            *("--seed", "1", "--max-examples", "15", "--phases", "examples,fuzzing"),
            *("--exclude-operation-id", "delete_portfolio", "--exclude-operation-id", "delete_account"),
            *("--suppress-health-check", "all"),
        ]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=240)
        assert result.returncode == 0, result.stdout + server.log
