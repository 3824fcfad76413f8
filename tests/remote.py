"""A portfolio on a test server, and ways to check its answers."""

import json
from datetime import date, timedelta

import numpy as np

from houp_engine import Engine, Universal

ASSETS = ["AAA", "BBB"]
SMALL = {"assets": ASSETS, "max_order": 3, "strategy": {"samples": 256}}


def day(number):
    return (date(2020, 1, 1) + timedelta(days=number - 1)).isoformat()


def random_relatives(steps, n_assets=2, seed=0):
    return np.random.default_rng(seed).lognormal(sigma=0.03, size=(steps, n_assets))


def table(rows, days=None, assets=ASSETS):
    """CSV of rows, dated with the given day numbers."""
    lines = [list(assets), *np.asarray(rows, dtype=float).tolist()]
    if days is not None:
        lines = [[label, *line] for label, line in zip(["date", *map(day, days)], lines, strict=True)]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, code, *words):
    assert response.headers["content-type"] == "application/problem+json", response.text
    problem = response.json()
    assert (problem["code"], problem["status"]) == (code, response.status_code), problem
    for word in words:
        assert word in problem["detail"] or word in remedies(problem), problem
    return problem


def remedies(message):
    """Those of an error or a warning, each as `parameter` and, if it has a value, as parameter=value."""
    found = [(each["parameter"], each.get("value")) for each in message["remedies"]]
    values = [f"{name}={value if isinstance(value, str) else json.dumps(value)}" for name, value in found if value]
    return [*(name for name, _ in found), *values]


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def assert_close(actual, expected, tolerance=1e-10):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


class Remote:
    def __init__(self, server, name):
        self.server, self.name, self.path = server, name, f"/v1/portfolios/{name}"

    def request(self, method, route="", **options):
        return self.server.api.request(method, self.path + route, **options)

    def create(self, **settings):
        ok(self.request("PUT", json=SMALL | settings), 201)
        return self

    def get(self, route="/weights", headers=None, **query):
        query = {name.rstrip("_"): value for name, value in query.items()}
        return self.request("GET", route, params=query, headers=headers)

    def post(self, number=None, **body):
        return self.request("POST", "/observations", json=body if number is None else {"date": day(number), **body})

    def correct(self, point, **body):
        return self.request("PUT", f"/observations/{point}", json=body)

    def remove(self, point, **query):
        return self.request("DELETE", f"/observations/{point}", params=query)

    def backfill(self, text, kind="relatives", **query):
        return self.request("POST", "/backfill", content=text, params={"kind": kind, **query})

    def items(self, route, **query):
        return ok(self.get(route, limit=100_000, **query))["items"]

    def dates(self):
        return [item["date"] for item in self.items("/observations")]

    def relatives(self):
        return np.array([list(item["relatives"].values()) for item in self.items("/observations")])

    def assert_holds(self, relatives, traded=None):
        """The log is `relatives`, and the whole history is what a new engine makes of them."""
        relatives = np.asarray(relatives, dtype=float)
        assert_close(self.relatives(), relatives, 1e-12)
        expected = Engine(relatives.shape[1], 3, Universal(samples=256)).update(relatives, traded)
        history = self.items("/history")
        assert_close([list(row["weights"].values()) for row in history], expected.weights[:, -1])
        assert_close([row["log_wealth"] for row in history], expected.log_wealth[:, -1])
        assert_close([row["mean_turnover"] for row in self.items("/allocations")], expected.mean_turnover[-1])
