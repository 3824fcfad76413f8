"""Real Chromium. A test fails if its page logs an error, as it does on breaking its content security policy."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.faulty_proxy import Proxy
from tests.needs import require

PATIENCE = 60_000  # milliseconds, for a busy machine
DESKTOP = {"width": 900, "height": 600}


@pytest.fixture
def server(sqlite_server):
    """The dashboard sees only the API, so one database is enough."""
    return sqlite_server


# Playwright keeps an event loop running, which must end before other folders' tests start their own.
@pytest.fixture(scope="package")
def tab():
    """One for all tests, since opening a tab costs more than most of them."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    require(chromium, "Chromium is not installed")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])
        opened = launched.new_page(viewport=DESKTOP)
        opened.set_default_timeout(PATIENCE)
        opened.clock.install()  # time runs as usual, but a test can skip ahead to the end of a time limit
        yield opened
        launched.close()


@pytest.fixture
def page(tab, server, request):
    faults = []
    site = request.getfixturevalue("lasting_proxy") if "proxy" in request.fixturenames else server
    may_be_refused = "refusals" in request.fixturenames

    def logged(message):
        failed_url = message.location["url"] if message.text.startswith("Failed to load resource") else ""
        # Tests kill their servers, which breaks off whatever the tab is fetching just then, such as its icon.
        is_broken_off = "net::ERR_" in message.text and failed_url.startswith("http://127.0.0.1:")
        is_excused = may_be_refused if "/v1/" in failed_url else is_broken_off
        if message.type in ("error", "warning") and not is_excused:
            faults.append(message.text)

    listeners = {"console": logged, "pageerror": lambda error: faults.append(error)}
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield tab
    tab.evaluate("sessionStorage.clear()")
    # A page that calls nothing. Staying in the dashboard spares the next test the loading of it, and of plotly.
    tab.goto(f"{site.url}/#/portfolios/none/add")
    expect(tab).to_have_title("Add files to none · houp")
    tab.evaluate("document.getElementById('notices').replaceChildren()")
    tab.unroute_all()
    tab.set_viewport_size(DESKTOP)
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []


@pytest.fixture(scope="package")
def lasting_proxy(sqlite_server):
    with Proxy(sqlite_server, prefix="/houp") as running:
        yield running


@pytest.fixture
def proxy(lasting_proxy, page, refusals):
    """A way to the server that a test can spoil."""
    yield lasting_proxy
    lasting_proxy.clear()


@pytest.fixture
def refusals():
    """For a test in which calls to the API fail, since Chromium itself logs each as an error."""
