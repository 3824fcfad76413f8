import re

import pytest

from tests.remote import SMALL, ok, refused
from tests.servers import Server, houp

KEYS = {"HOUP_WRITE_KEYS": "secret-write-1, secret-write-2", "HOUP_READ_KEYS": "secret-read"}
PATH = "/v1/portfolios/guarded"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("keys") / "houp.db", env=KEYS) as server:
        ok(server.api.put(PATH, json=SMALL, headers=bearer("secret-write-2")), 201)
        yield server


def operations(server):
    paths = ok(server.api.get("/openapi.json"))["paths"]
    found = [(method, path) for path in paths for method in paths[path] if path.startswith("/v1")]
    assert len(found) > 15
    return [(method, re.sub(r"\{\w+\}", "preview", path)) for method, path in found]


def test_every_route_needs_a_key(guarded):
    for method, path in [*operations(guarded), ("get", "/metrics"), ("get", "/v1/not-built-yet")]:
        for headers in (
            {},
            bearer("secret"),
            {"Authorization": "Basic secret-read"},
            {"Authorization": b"Bearer \xff"},
        ):
            response = guarded.api.request(method, path, headers=headers)
            refused(response, "unauthorized")
            assert response.headers["www-authenticate"] == "Bearer"


def test_a_read_key_may_do_all_that_stores_nothing(guarded):
    for method, path in operations(guarded):
        reads = method == "get" or path.endswith(("/preview/preview", "/trades", "/compare"))
        status = guarded.api.request(method, path, headers=bearer("secret-read")).status_code
        assert (status not in (401, 403)) if reads else (status == 403), (method, path)


def test_open_paths_need_no_key_and_keys_lift_the_host_check(guarded):
    guarded.wait_until_ready()
    for path in ("/", "/healthz", "/readyz", "/openapi.json", "/docs"):
        assert guarded.api.get(path, headers={"Host": "houp.example"}).status_code == 200


def test_each_write_is_logged_once_and_keys_never(guarded):
    for key in ("secret-write-1", "secret-write-1", "secret-wrong"):
        guarded.api.post(f"{PATH}/observations", json={"step": 1, "relatives": [1, 1]}, headers=bearer(key))
    assert guarded.log.count("write portfolio=guarded action=post step=1") == 1
    assert "secret" not in guarded.log + guarded.api.get("/metrics", headers=bearer("secret-read")).text


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "houp.example"},
        {"Host": "localhost.example"},
        {"Host": "127.0.0.1.example:8000"},
        {"Origin": "https://houp.example"},
        {"Origin": "null"},
        {"Origin": "http://localhost:1"},
    ],
)
def test_without_keys_foreign_names_are_refused(api, name, headers):
    refused(api.put(f"/v1/portfolios/{name}", json=SMALL, headers=headers), "forbidden", *headers)


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1", "[::1]"])
def test_without_keys_loopback_names_are_served(api, host):
    ok(api.get("/v1/portfolios", headers={"Host": f"{host}:8000", "Origin": f"http://{host}:8000"}))


def test_without_keys_the_server_stays_on_loopback(tmp_path):
    result = houp("serve", "--host", "0.0.0.0", "--port", "0", cwd=tmp_path, env={"HOUP_WRITE_KEYS": " , "})
    assert result.returncode == 1
    assert "HOUP_WRITE_KEYS" in result.stderr
    assert not list(tmp_path.iterdir())
