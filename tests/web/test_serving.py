"""The dashboard's files, its policy, and the API's own documentation."""

import ast
import re
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.needs import ROOT


def test_plotly_is_compressed_and_sent_only_once(api):
    plain = api.get("/static/plotly.min.js", headers={"Accept-Encoding": "identity"})
    packed = api.get("/static/plotly.min.js", headers={"Accept-Encoding": "gzip"})
    again = api.get("/static/plotly.min.js", headers={"If-None-Match": packed.headers["ETag"]})

    assert b"plotly.js v" in plain.content[:100]
    assert packed.content == plain.content
    assert packed.num_bytes_downloaded < plain.num_bytes_downloaded / 2
    assert again.status_code == 304


def test_the_server_does_not_import_plotly():
    check = "import sys, houp.web._dashboard as d; d._map_styles_id(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", check], capture_output=True, text=True, check=True).stdout.split()
    assert "plotly" not in modules


def test_no_refusal_or_warning_about_a_portfolio_names_an_http_method():
    """The dashboard shows them to people who send no requests."""
    folders = [ROOT / "service" / "houp" / name for name in ("core", "portfolios", "prices", "performance")]
    nodes = [
        node for folder in folders for file in folder.rglob("*.py") for node in ast.walk(ast.parse(file.read_text()))
    ]
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
    assert len(texts) > 1000
    assert [text for text in texts if re.search(r"\b(GET|PUT|POST|PATCH|DELETE)\b", text)] == []


def test_browsers_check_for_newer_modules(api):
    assert api.get("/static/dashboard/main.js").headers["Cache-Control"] == "no-cache"


def test_the_policy_allows_only_the_servers_own_files(api):
    directives = [directive.split() for directive in api.get("/").headers["Content-Security-Policy"].split(";")]
    assert ["default-src", "'none'"] in directives
    assert {source for _, *sources in directives for source in sources} == {"'self'", "'none'"}


@pytest.mark.slow
def test_the_api_docs_work_offline(page, server):
    asked = []
    page.route("**/*", lambda route: asked.append(route.request.url) or route.continue_())
    page.goto(f"{server.url}/docs")
    expect(page.get_by_text("/v1/portfolios/{name}/weights", exact=True)).to_be_visible()
    assert {urlsplit(url).port for url in asked} == {server.port}
