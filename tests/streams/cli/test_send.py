from pathlib import Path

import pytest

from deploy.kafka.broker import free_port
from tests.servers import Service, wait_until

GAMES = "date,winner,loser\n" + "2024-08-04,x,y\n" * 10_001


@pytest.mark.slow
def test_a_file_is_sent_whole_or_not_at_all_and_counts_once(run, tmp_path):
    Path("bad.csv").write_text(GAMES + "2024-08-04,x,x\n")
    Path("resaved.csv").write_text(
        GAMES.replace(",", ";").replace("2024-08-04", "4.8.2024") + "5.8.2024;y;z\n", "utf-16"
    )
    with Service(tmp_path / "service") as service:
        to = ("--url", service.url, "--pool", "club")
        assert run("send", "bad.csv", *to) == (2, "", "error: bad.csv, line 10003: b: 'x' is on both sides\n")
        assert service.http.get("/v1/pools").json()["pools"] == []
        assert run("send", "bad.csv", *to, "--skip-invalid")[:2] == (0, "sent 10,001 events\n")
        assert run("send", "resaved.csv", *to, "--format", "json")[:2] == (0, '{"sent":10002}\n')
        wait_until(lambda: service.pool("club").get("players") == 3, what="the last game")
        assert service.pool("club")["games"] == 10_002


def test_a_service_that_is_not_there_is_named_and_a_typed_address_wins_over_the_environment(run, monkeypatch):
    monkeypatch.setenv("LADDERLINE_KAFKA", f"127.0.0.1:{free_port()}")
    Path("games.csv").write_text("date,winner,loser\n2024-08-04,x,y\n")
    url = f"http://127.0.0.1:{free_port()}"
    status, _, err = run("send", "games.csv", "--url", url)
    assert status == 1 and err.startswith(f"error: cannot reach Ladderline at {url}")
