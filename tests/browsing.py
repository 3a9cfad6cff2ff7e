"""A pytest plugin, loaded from pyproject.toml: the rendered book, and browsers to read it in."""

import os
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import pytest
from chapters import ROOT
from filelock import FileLock
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)
NARROWEST = {"width": 320, "height": 640}
PHONE = {"width": 375, "height": 700}  # a little narrower than the common 390, for a margin
DESKTOP = {"width": 1280, "height": 900}

# Neither browser can find a host by name. Playwright drives a stock Firefox by WebDriver BiDi.
PROGRAMS = {"chromium": ["chromium", "chromium-browser"], "firefox": ["firefox", "firefox-esr"]}
OFFLINE = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
OPTIONS = {
    "chromium": {"args": ["--disable-gpu", "--disable-quic", *OFFLINE]},
    "firefox": {
        "channel": "moz-firefox",
        "firefox_user_prefs": {
            "network.dns.disabled": True,
            "network.proxy.type": 0,
            "ui.useOverlayScrollbars": 1,
        },
    },
}
chromium_only = pytest.mark.parametrize("browser", ["chromium"], indirect=True)


class Site(NamedTuple):
    address: str
    folder: os.PathLike
    missing: list  # what the server was asked for, and did not have


@pytest.fixture(scope="session")
def site(tmp_path_factory, worker_id):
    """Serve the book, which is built from its stored outputs, once for all the workers."""
    folder = tmp_path_factory.getbasetemp()
    folder = (folder if worker_id == "master" else folder.parent) / "site"
    with FileLock(f"{folder}.lock"):
        if not (folder / "built").exists():
            command = ["jupyter-book", "build", ROOT, "-W", "--path-output", folder]
            subprocess.run(command, env=os.environ | {"STORED_OUTPUTS": "1"}, check=True)
            (folder / "built").touch()
    html, missing = folder / "_build/html", []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def log_error(self, *_):
            missing.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=html)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield Site(f"http://127.0.0.1:{server.server_port}/", html, missing)
        server.shutdown()


@pytest.fixture(scope="module", params=PROGRAMS)
def browser(request):
    name = request.param
    path = next(filter(None, map(shutil.which, PROGRAMS[name])), None)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") and name == "chromium" else pytest.skip
        stop(f"no {name} on the PATH; on Debian, the package is chromium or firefox-esr")
    with sync_playwright() as playwright:
        started = getattr(playwright, name).launch(executable_path=path, **OPTIONS[name])
        yield started
        started.close()


@pytest.fixture(scope="module")
def tab(browser, site):
    """One tab for every test, which halves their time, and the list of its faults."""
    page, faults = browser.new_page(has_touch=True), []
    page.on("request", lambda r: r.url.startswith((site.address, "data:")) or faults.append(r.url))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda m: m.type == "error" and faults.append(f"{m.text} {m.location}"))
    return page, faults


def tap(target, **options):
    """Touch an element. Playwright cannot yet touch in a stock Firefox, so there it clicks."""
    firefox = target.page.evaluate("navigator.userAgent.includes('Firefox')")
    (target.click if firefox else target.tap)(**options)


def set_theme(page, theme):
    """Do as the theme's own switch does."""
    page.evaluate(
        "theme => Object.assign(document.documentElement.dataset, {theme, mode: theme})", theme
    )


@pytest.fixture
def visit(tab, site):
    """Open a page. The test fails if the page logs an error, or asks for what the site lacks."""
    page, faults = tab
    faults.clear()
    site.missing.clear()

    def go(address, screen=DESKTOP, theme="light"):
        page.set_viewport_size(screen)
        page.goto(site.address + address)
        page.evaluate("window.MathJax?.startup?.promise.then(() => null)")
        set_theme(page, theme)
        return page

    yield go
    page.evaluate("localStorage.clear(); sessionStorage.clear()")
    page.goto("about:blank")
    assert faults == [] and site.missing == []
