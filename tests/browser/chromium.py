"""The fixtures that drive Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.datasets import unavailable

FLAGS = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
DEADLINE_MS = 30_000
expect.set_options(timeout=DEADLINE_MS)


@pytest.fixture(scope="module")
def browser():
    # Playwright holds the thread's event loop, so it must be gone before another module's asynchronous tests.
    if (chromium := shutil.which("chromium")) is None:
        unavailable("there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[f"--{flag}" for flag in FLAGS.split()])


@pytest.fixture
def page(browser):
    """Fails the test if a script throws, breaks the content security policy, or asks another host for anything."""
    faults = []
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.set_default_timeout(DEADLINE_MS)
        context.on("weberror", lambda failure: faults.append(failure.error))
        context.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        context.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or faults.append(sent.url))
        yield context.new_page()
    assert not faults
