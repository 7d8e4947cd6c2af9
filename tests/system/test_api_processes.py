"""`ladderline api --processes`."""

import os
import re
import signal
import socket

import httpx

from tests.servers import Service, free_port, is_running, ladderline, wait_until


def test_processes_share_a_port_add_up_their_metrics_are_replaced_and_end_with_their_parent(tmp_path, redis_server):
    environment = {"LADDERLINE_PROCESSES": "2", "TMPDIR": str(tmp_path)}
    service = Service(tmp_path, "api", "--redis", redis_server.url, "--port", 0, environment=environment)

    def started(count):
        wait_until(lambda: service.log.count("has started") == count, what=f"{count} processes")
        return [int(pid) for pid in re.findall(r"process (\d+) has started", service.log)]

    try:
        service.start(wait=False)
        first, second = started(2)
        (url,) = set(re.findall(r"listening on (http://127.0.0.1:\d+)", service.log))
        for paused in (first, second):
            os.kill(paused, signal.SIGSTOP)
            try:
                assert httpx.get(f"{url}/v1/models", timeout=60).status_code == 200
            finally:
                os.kill(paused, signal.SIGCONT)
        os.kill(first, signal.SIGKILL)
        third = started(3)[2]
        assert f"process {first} has ended (signal 9)" in service.log
        metrics = httpx.get(f"{url}/metrics", timeout=60).text
        assert 'ladderline_http_requests_total{route="/v1/models",status="200"} 2.0' in metrics
        assert "ladderline_event_streams 0.0" in metrics
    finally:
        status = service.stop()
    assert status == 0 and "Traceback" not in service.log and service.log.count("has ended") == 1
    assert not any(map(is_running, (second, third))) and not list(tmp_path.glob("ladderline-metrics-*"))


def test_children_let_go_of_the_port_when_their_parent_is_killed(tmp_path, redis_server):
    def is_free():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", service.port)) != 0

    where = {"TMPDIR": str(tmp_path)}
    with Service(tmp_path, "api", "--redis", redis_server.url, "--processes", 2, environment=where) as service:
        service.kill()
        wait_until(is_free)


def test_a_start_that_fails_is_reported_once():
    ended = ladderline("api", "--port", 0, "--processes", 3, "--redis", f"redis://127.0.0.1:{free_port()}")
    assert ended.returncode == 1 and ended.stderr.count("cannot use Redis") == 1
    assert "could not start (status 1)" in ended.stderr
