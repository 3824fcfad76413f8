"""The dashboard's files, its policy, and the API's own documentation."""

import subprocess
import sys
from urllib.parse import urlsplit

from playwright.sync_api import expect


def test_plotly_is_compressed_and_sent_only_once(api):
    plain = api.get("/static/plotly.min.js", headers={"Accept-Encoding": "identity"})
    packed = api.get("/static/plotly.min.js", headers={"Accept-Encoding": "gzip"})
    again = api.get("/static/plotly.min.js", headers={"If-None-Match": packed.headers["ETag"]})

    assert b"plotly.js v" in plain.content[:100]
    assert packed.content == plain.content
    assert packed.num_bytes_downloaded < plain.num_bytes_downloaded / 2
    assert again.status_code == 304


def test_the_server_does_not_import_plotly():
    check = "import sys, houp.web._plotly_bundle as b, houp.web._dashboard; b.map_styles_id(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", check], capture_output=True, text=True, check=True).stdout.split()
    assert "plotly" not in modules


def test_browsers_check_for_newer_modules(api):
    assert api.get("/static/dashboard/main.js").headers["Cache-Control"] == "no-cache"


def test_the_policy_allows_only_the_servers_own_files(api):
    directives = [directive.split() for directive in api.get("/").headers["Content-Security-Policy"].split(";")]
    assert ["default-src", "'none'"] in directives
    assert {source for _, *sources in directives for source in sources} == {"'self'", "'none'"}


def test_the_api_docs_work_offline(page, server):
    page.goto(f"{server.url}/docs")
    expect(page.get_by_text("/v1/portfolios/{name}/weights", exact=True)).to_be_visible()
    loaded = page.evaluate("performance.getEntriesByType('resource').map(({ name }) => name)")
    assert {urlsplit(url).port for url in loaded} == {server.port}
