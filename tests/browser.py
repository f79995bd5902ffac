"""A headless Chromium for tests of pages. Import the fixtures: `from tests.browser import browser, tab`."""

import shutil
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import pytest

_NO_BACKGROUND_NETWORKING = (
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--no-first-run", "--disable-gpu"),
)


@dataclass
class Tab:
    """A Playwright page, and what it has done so far."""

    page: object
    errors: list = field(default_factory=list)  # console errors and uncaught exceptions
    requests: list = field(default_factory=list)  # URLs

    @property
    def outside_requests(self):
        """These were refused before they left the browser."""
        return [url for url in self.requests if _is_outside(url)]


def _is_outside(url):
    parts = urlsplit(url)
    return parts.scheme not in ("file", "data", "blob", "about") and parts.hostname not in ("127.0.0.1", "localhost")


# Playwright keeps an event loop running in this thread, which must end before other modules' tests start theirs.
@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if executable is None:
        pytest.skip("needs a browser: install Chromium, so that `chromium` is on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=executable, args=_NO_BACKGROUND_NETWORKING)
        yield launched
        launched.close()


@pytest.fixture
def tab(browser):
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    context.route(_is_outside, lambda route: route.abort())
    opened = Tab(context.new_page())
    opened.page.on("console", lambda message: message.type == "error" and opened.errors.append(message.text))
    opened.page.on("pageerror", lambda error: opened.errors.append(str(error)))
    opened.page.on("request", lambda request: opened.requests.append(request.url))
    yield opened
    context.close()
