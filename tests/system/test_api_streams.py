"""Snapshots, exports and server-sent events."""

import json
import socket
from contextlib import ExitStack

from ladderline_streams import limits
from tests.servers import wait_until
from tests.system.remote_pool import game, league, names
from tests.system.topics import verified_snapshot


def until(events, wanted):
    """The next event of this name."""
    return next(content for event, content in events if event == wanted)


def raw_stream(pool, receive_buffer=65536):
    """An open stream that nobody reads beyond its status, which is returned too."""
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    connection.settimeout(30)
    connection.connect(("127.0.0.1", pool.service.port))
    connection.sendall(f"GET {pool.path}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    return connection, int(connection.recv(12)[9:])


def test_the_snapshot_of_a_refit_can_be_verified_as_soon_as_the_refit_is_live(pool):
    pool.send([{"type": "seed", "player": "ana", "rating": 1600}])
    refused = pool.ask("snapshot")
    assert refused.status_code == 404 and "no snapshot yet" in refused.json()["error"]
    pool.send(league(1200, 2400, days=1))
    pool.refit()
    manifest, players = verified_snapshot(pool.ask("snapshot").content.splitlines(), pool.name)
    assert manifest["chunks"] == 3 and manifest["version"] >= pool.get()["refit"]["version"]
    assert players["p7"].items() <= pool.player("p7").items()


def test_exports_give_the_games_that_count_and_the_ratings_as_served(pool):
    pool.send([{**each, "id": index} for index, each in enumerate(league())])
    pool.send([{"type": "void", "id": 5}, {"type": "hide", "player": "p19"}])
    pool.refit()
    pool.send([game("p3", "guest", day=9, id="late")])
    events = [json.loads(line) for line in pool.ask("export/games").content.splitlines()]
    assert [each["id"] for each in events[:-2]] == [str(n) for n in range(600) if n != 5] + ["late"]
    assert [each["type"] for each in events[-2:]] == ["void", "hide"]
    players = [json.loads(line) for line in pool.ask("export/ratings").content.splitlines()]
    assert len(players) == 21 and players == pool.get("players", id=names(players))["players"]


def test_events_tell_of_changes_periods_refits_and_the_drop(pool):
    pool.send([game("ana", "bo")])
    with pool.events() as events, pool.events(players=False) as bare:
        assert next(events)[1]["games"] == 1
        pool.send([game("ana", "cy\u2028")])
        change = until(events, "ratings")
        (ana,) = [each for each in change["players"] if each["player"] == "ana"]
        assert "cy\u2028" in names(change["players"]) and change["games"] == ana["games"] == 2
        assert ana.items() <= pool.player("ana").items()
        assert until(bare, "ratings") == {**change, "players": []}
        pool.send([game("ana", "bo", day=2)])
        assert until(events, "period")["settled_until"] > ana["last_played"]
        pool.refit()
        assert until(events, "reset")["reason"] == "refit"
        pool.service.http.delete(pool.path)
        assert [event for event, _ in events][-1] == "dropped"


def test_since_sends_what_was_missed(pool):
    pool.send([game(f"x{n}", f"y{n}") for n in range(1100)])
    seen = pool.get()["version"]
    pool.send([game("y1099", "newcomer")])
    for since, fewest, most in ((-1, 2201, 2201), (seen, 2, 50), (pool.get()["version"], 0, 0)):
        with pool.events(since=since) as events:
            caught_up = []
            while (event := next(events))[0] != "synced":
                caught_up += names(event[1]["players"]) if event[0] == "ratings" else []
        assert fewest <= len(caught_up) <= most
        assert not fewest or {"y1099", "newcomer"} <= set(caught_up)


def test_a_commit_with_too_many_players_to_list_is_a_reset(pool):
    pool.send([game("ana", "bo")])
    with pool.events() as events:
        hello = until(events, "hello")
        pool.send([game(f"x{n}", f"y{n}") for n in range(1100)])
        reset = until(events, "reset")
    assert reset["reason"] == "bulk" and hello["version"] <= reset["since"] < reset["version"]


def test_open_streams_are_limited_and_places_come_back(pool):
    pool.send([game("ana", "bo")])
    wait_until(lambda: pool.service.metric("ladderline_event_streams") == 0)
    with ExitStack() as streams:
        for _ in range(limits.EVENT_STREAMS):
            connection, status = raw_stream(pool)
            streams.enter_context(connection)
            assert status == 200
        refused = pool.ask("events")
        assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
    wait_until(lambda: pool.service.metric("ladderline_event_streams") == 0)


def test_a_slow_reader_is_dropped_and_a_quick_one_is_not(pool):
    round_of_games = [game(f"{n}" + "🏆" * 250, f"{n}" + "🥈" * 250) for n in range(300)]
    pool.send(round_of_games)
    dropped = pool.service.metric("ladderline_slow_readers_total")
    slow, _ = raw_stream(pool, receive_buffer=4096)
    with slow, pool.events() as events:
        for _ in range(60):
            pool.send(round_of_games)
            # A commit that moves nobody has an event too.
            assert any(event == "ratings" and content["players"] for event, content in events)
            if pool.service.metric("ladderline_slow_readers_total") > dropped:
                break
        assert pool.service.metric("ladderline_slow_readers_total") == dropped + 1
        wait_until(lambda: pool.service.metric("ladderline_event_streams") == 1)
