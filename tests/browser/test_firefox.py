"""A short pass over each view in Firefox, which Playwright cannot drive. geckodriver speaks WebDriver, over HTTP."""

import shutil
import subprocess
from contextlib import suppress

import httpx
import pytest

from deploy.kafka.broker import free_port
from tests.browser.parts import listed, play, wins
from tests.datasets import ROOT, unavailable
from tests.servers import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.extended]
ENTER = "\ue007"


class Firefox:
    def __init__(self, http, binary):
        self._http, self._path = http, "/session"
        options = {"moz:firefoxOptions": {"binary": binary, "args": ["-headless", "-width=1280", "-height=900"]}}
        self._path += "/" + self.post("", capabilities={"alwaysMatch": options})["sessionId"]

    def post(self, command, **body):
        response = self._http.post(f"{self._path}/{command}".rstrip("/"), json=body)
        assert response.is_success, response.text
        return response.json()["value"]

    def close(self):
        self._http.delete(self._path)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((each) => each.textContent)"
        return self.post("execute/sync", script=script, args=[selector])

    def expect(self, selector, holds=bool):
        wait_until(lambda: holds(self.texts(selector)), 30, selector)
        assert "could not be shown" not in self.texts("body")[0]

    def use(self, selector, command, **body):
        self.expect(selector)
        (element,) = self.post("element", using="css selector", value=selector).values()
        self.post(f"element/{element}/{command}", **body)


@pytest.fixture
def firefox(tmp_path):
    binary = shutil.which("firefox-esr")
    driver = shutil.which("geckodriver") or shutil.which(ROOT / ".cache/geckodriver/bin/geckodriver")
    if not (binary and driver):
        unavailable("there is no firefox-esr or no geckodriver on PATH")
    port = free_port()
    command = [driver, "--port", str(port), "--websocket-port", str(free_port()), "--profile-root", tmp_path]
    with subprocess.Popen(command) as process, httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120) as http:

        def answers():
            with suppress(httpx.TransportError):
                return http.get("/status").is_success

        try:
            wait_until(answers, what="geckodriver to start")
            yield (session := Firefox(http, binary))
            session.close()
        finally:
            process.terminate()


def test_every_view_opens_and_a_game_arrives(firefox, service, prefix):
    firefox.post("url", url=service.url)
    firefox.use(".pools a[href*='pool=league']", "click")
    firefox.expect(".board [data-player]", listed(service).__eq__)
    firefox.use(".search input", "value", text="p30")
    firefox.expect("[role=option]", lambda found: len(found) == 1)
    firefox.use(".search input", "value", text=ENTER)
    firefox.expect(".player h2", ["p30"].__eq__)
    firefox.expect(".player canvas")
    firefox.post("url", url=f"{service.url}/?pool=league&view=compare&a=p00&b=p40")
    firefox.expect(".odds b", lambda found: sum(int(each[:-1]) for each in found if each[:-1].isdigit()) == 100)
    firefox.post("url", url=f"{service.url}/?pool=league&view=status")
    firefox.expect(".bin circle")

    play(service, wins(prefix, "ana", "bo", 2))
    firefox.post("url", url=f"{service.url}/?pool={prefix}&player=ana")
    firefox.expect(".receipts .result", ["Won", "Won"].__eq__)
    play(service, wins(prefix, "bo", "ana", 1))
    firefox.expect(".receipts .result", ["Lost", "Won", "Won"].__eq__)
    firefox.expect(".steps circle", lambda found: len(found) == 4)
