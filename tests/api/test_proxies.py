"""Behind a real nginx and a real PgBouncer."""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from houp import Client
from houp.api._server import checked_prefix
from houp.errors import InvalidRequest
from tests.needs import ROOT
from tests.proxies import nginx, pgbouncer
from tests.remote import SMALL, Remote, ok, random_relatives, refused, table
from tests.servers import Server, houp

KEYS = {"HOUP_WRITE_KEYS": "write", "HOUP_READ_KEYS": "read"}


@pytest.fixture(scope="module")
def prefixed(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("prefixed") / "houp.db", "--root-path", "/houp/", env=KEYS) as server:
        yield server


@pytest.fixture(scope="module")
def trusting(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("trusting") / "houp.db", "--proxy-authenticates") as server:
        yield server


@pytest.fixture
def documented(prefixed):
    """The address of an nginx that is set up as the docs say."""
    [location] = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/guides/deploy.md").read_text(), re.DOTALL)
    with nginx(location.replace(":8000", f":{prefixed.port}")) as port:
        yield f"http://127.0.0.1:{port}/houp"


def test_links_pages_and_keys_work_under_a_prefix(documented, name):
    with Client(documented, "write") as client:
        client.create(name, **SMALL)
        client.backfill(name, table(random_relatives(3)).encode() + (b" " * 999 + b"\n") * 2000, kind="relatives")
    with httpx.Client(headers={"Authorization": "Bearer read"}, trust_env=False) as reader:
        portfolio = f"{documented}/v1/portfolios/{name}"
        following = ok(reader.get(f"{portfolio}/history?limit=2"))["next"]
        assert following.startswith(portfolio)
        assert [row["step"] for row in ok(reader.get(following))["items"]] == [3]
        ok(reader.post(f"{portfolio}/preview", json={"relatives": [1, 1]}))
        refused(reader.delete(portfolio), "forbidden")

        del reader.headers["Authorization"]
        refused(reader.get(portfolio), "unauthorized")
        assert ok(reader.get(f"{documented}/openapi.json"))["servers"] == [{"url": "/houp"}]
        for page in map(reader.get, [f"{documented}/", f"{documented}/docs"]):
            files = re.findall(r"""["']([\w/]*(?:static/[^"']+|openapi.json))["']""", page.text)
            assert len(files) > 2
            assert {reader.get(page.url.join(file)).status_code for file in files} == {200}


def test_a_prefix_may_be_left_on_and_opens_nothing(prefixed):
    for path in ("/healthz", "/houp/healthz"):
        ok(prefixed.api.get(path))
    for path in ("/v1/portfolios", "/houp/v1/portfolios", "/houp/houp/v1/portfolios", "/houp/metrics"):
        refused(prefixed.api.get(path), "unauthorized")


@pytest.mark.parametrize("prefix", ["houp", "/v1", "/a b", "/..", '/"'])
def test_an_unusable_prefix_is_refused(prefix):
    with pytest.raises(InvalidRequest, match="--root-path"):
        checked_prefix(prefix)


@pytest.mark.parametrize("options", ["", "proxy_http_version 1.1; proxy_set_header X-Forwarded-For $remote_addr;"])
def test_a_server_without_keys_answers_no_proxy(sqlite_server, name, options):
    portfolio = Remote(sqlite_server, name).create()
    with (
        nginx(f"location / {{ proxy_pass {sqlite_server.url}; {options} }}") as port,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as stranger,
    ):
        for method in ("GET", "DELETE"):
            refused(stranger.request(method, portfolio.path), "forbidden", "HOUP_WRITE_KEYS", "--proxy-authenticates")
        ok(stranger.get("/healthz"))
    ok(portfolio.get())


@pytest.mark.parametrize(
    "meddling",
    [
        "proxy_hide_header ETag;",
        'proxy_set_header If-None-Match "";',
        "gzip on; gzip_proxied any; gzip_types application/json;",
    ],
)
@pytest.mark.slow
def test_watch_yields_a_revision_once_whatever_becomes_of_the_etag(trusting, name, meddling, monkeypatch):
    monkeypatch.setattr("houp.client._transport._LEAST_INTERVAL", 0.01)
    portfolio = Remote(trusting, name).create()
    with (
        nginx(f"location / {{ proxy_pass {trusting.url}; {meddling} }}") as port,
        Client(f"http://127.0.0.1:{port}") as client,
        ThreadPoolExecutor() as pool,
    ):
        allocations = client.watch(name)
        assert next(allocations).revision == 1
        following = pool.submit(next, allocations)
        with pytest.raises(TimeoutError):
            following.result(0.2)
        ok(portfolio.post(relatives=[1, 1]), 201)
        assert following.result().revision == 2


def test_an_etag_is_recognised_with_apaches_suffix(portfolio):
    etag = portfolio.get().headers["etag"]
    statuses = [portfolio.get(headers={"If-None-Match": f'{etag[:-1]}{end}"'}).status_code for end in ("-gzip", "1")]
    assert statuses == [304, 200]


def test_the_client_trusts_its_certificate_file_on_localhost_and_keeps_its_key(prefixed, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    making = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*making.split(), *options], check=True, capture_output=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    tls = f"ssl_certificate {certificate}; ssl_certificate_key {key};"
    with nginx(f"location / {{ proxy_pass {prefixed.url}; }}", "ssl", tls) as port:
        monkeypatch.setenv("HTTPS_PROXY", prefixed.url)  # which is no proxy
        monkeypatch.delenv("NO_PROXY", raising=False)
        monkeypatch.delenv("no_proxy", raising=False)
        with Client(f"https://user:password@127.0.0.1:{port}", "write", retries=0) as client:
            assert client.create("secure", **SMALL).revision == 1


@pytest.mark.slow
def test_two_replicas_work_behind_pgbouncer_in_transaction_mode(postgres):
    relatives = random_relatives(4200)
    with pgbouncer(postgres) as port:
        url = postgres.new_database().replace(f":{postgres.port}", f":{port}")
        with Server(url) as first, Server(url) as second, ThreadPoolExecutor(6) as pool:
            ok(Remote(first, "pooled").create().backfill(table(relatives[:10])))

            def work(number):
                portfolio = Remote([first, second][number % 2], f"pooled-{number}").create()
                ok(portfolio.backfill(table(relatives[:-20])))
                for row in relatives[-20:]:
                    ok(portfolio.post(relatives=row.tolist()), 201)
                    ok(portfolio.get())
                    ok(Remote(second, "pooled").correct(number + 1, relatives=row.tolist()))
                    ok(Remote(first, "pooled").post(relatives=[1, 1]), 201)

            list(pool.map(work, range(6)))
            assert "ERROR" not in first.log + second.log
        assert houp("verify", "--database", url).returncode == 0
