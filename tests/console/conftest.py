import os
import shutil

import pytest

from paperpit import Cluster

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
DEADLINE_MS = 30_000


@pytest.fixture(scope="module")
def shared_cluster():
    """Takes the usual one's place, so `cluster` and `client` have a console."""
    with Cluster(console_port=0) as cluster:
        yield cluster


# Playwright runs an event loop in this thread, which must be gone before other modules' tests.
@pytest.fixture(scope="module")
def browser():
    missing = pytest.fail if os.environ.get("PAPERPIT_REQUIRE_BROWSER") == "1" else pytest.skip
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (program := next(found, None)):
        missing("there is no Chromium on PATH; on Debian, apt-get install chromium")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=DEADLINE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def tab(browser):
    """An empty tab. An exception in the page, or a breach of its policy, fails the test."""
    context = browser.new_context(viewport={"width": 1600, "height": 960}, ignore_https_errors=True)
    context.set_default_timeout(DEADLINE_MS)
    tab, defects = context.new_page(), []
    tab.on("pageerror", lambda error: defects.append(error.stack))
    tab.on("console", lambda line: "Security Policy" in line.text and defects.append(line.text))
    yield tab
    context.close()
    assert not defects
