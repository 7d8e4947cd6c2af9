"""Finding players by a part of their name, and tags by theirs."""

from tests.servers import Service
from tests.stored_bytes import holders, in_redis
from tests.system.remote_pool import RemotePool, names, won

FOUND_BY = {
    "José Álvarez": ["jose", "ALVA", "josé"],
    "1. FC Köln": ["koln", "fc k"],
    "Łukasz": ["lukasz"],
    "İbrahim Yıldız": ["ibrahim", "yildiz"],
    "[TSM]Faker": ["Faker", "tsm", "[tsm]f"],
    "xX_Shadow_Xx": ["shadow"],
    "Jean-Luc": ["luc"],
    "山田太郎": ["太郎", "山田", "田太"],
    "이세돌": ["세돌"],
    "ＷＩＤＥ": ["wide"],
}


def profile(player, name=None, **tags):
    return {"type": "profile", "player": player, "name": name, "tags": tags}


def found(pool, text):
    return names(pool.get("search", q=text)["players"])


def test_accents_case_brackets_and_scripts_without_spaces(pool):
    pool.rate(*(profile(at, name) for at, name in enumerate(FOUND_BY)), {"sides": list(range(len(FOUND_BY)))})
    for at, texts in enumerate(FOUND_BY.values()):
        assert [found(pool, text) for text in texts] == [[str(at)]] * len(texts), texts
    assert found(pool, "aker") == []


def test_those_without_games_and_the_hidden_do_not_crowd_out_a_player(pool):
    crowd = [f"a{at}" for at in range(250)]
    pool.rate(*(profile(each, "Max") for each in (*crowd, "z")))
    pool.rate(won("z", "rival"))
    assert found(pool, "max") == ["z"]
    pool.rate({"sides": crowd})
    pool.rate(*({"type": "hide", "player": each} for each in crowd))
    assert found(pool, "max") == ["z"]
    pool.rate({"type": "hide", "player": "a7", "hidden": False}, profile("z", "Moritz"))
    pool.refit()
    assert (found(pool, "max"), found(pool, "mor")) == (["a7"], ["z"])


def test_tags_are_found_by_their_start_or_their_value_while_someone_has_them(api, pool):
    def tags(text):
        return [(each["tag"], each["players"]) for each in api.get(f"{pool.path}/tags", q=text)["tags"]]

    pool.rate(profile("ana", country="BR"), profile("bo", clan="Brötchen"), profile("cy", clan="Brötchen"))
    pool.rate(profile("idle", country="BE"), {"sides": ["ana", "bo", "cy"]})
    assert tags("br") == [("country:BR", 1), ("clan:Brötchen", 2)] == tags("")[::-1]
    assert tags("CLAN:brot") == [("clan:Brötchen", 2)] and tags("be") == []
    pool.rate(profile("ana"))
    assert tags("country") == []


def test_an_erasure_leaves_no_name_or_tag_in_the_indexes_and_spares_those_of_others(tmp_path, redis_server):
    with Service(tmp_path, "serve", "--redis", redis_server.url, "--archive", tmp_path / "archive") as service:
        pool = RemotePool(service, "club")
        pool.rate(profile("zq-id", "[X]Zqfirst", clan="zqclan", country="BR"), profile("bo", "Bo", country="BR"))
        pool.rate(won("zq-id", "bo"))
        pool.rate(profile("zq-id", "Zqsécond", clan="zqother"))
        traces = ["zq-id", "zqfirst", "zqsecond", "zqclan", "zqother"]
        assert all(holders(in_redis(redis_server.client), each) for each in traces)
        service.http.post("/v1/erase", json={"player": "zq-id"}, params={"wait": True}).raise_for_status()
        assert not any(holders(in_redis(redis_server.client), each) for each in traces)
        assert service.get(f"{pool.path}/tags")["tags"] == [{"tag": "country:BR", "players": 1}]
        assert (found(pool, "bo"), found(pool, "erased"), pool.player("zq-id")["known"]) == (["bo"], [], False)
