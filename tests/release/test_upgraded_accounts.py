"""A pool that release 0.2.0 stored tells of its bans and merges as soon as it is opened."""

import shutil

from tests.release.installed import FIRST, VERSIONS, frozen
from tests.servers import Service, wait_until

(WITH_A_LADDER,) = set(VERSIONS) - {FIRST}


def test_bans_merges_and_the_tags_of_final_ladders_need_no_replay(tmp_path):
    data = shutil.copytree(frozen(WITH_A_LADDER) / "data-folder", tmp_path / "data")
    with Service(tmp_path, "serve", "--refit-every", "1d", "--data-dir", data) as service:
        wait_until(lambda: service.player("p15", "club")["banned"], 30, "the ban to show")
        assert service.player("ana", "club")["merged_from"] == ["ana-old"]
        assert service.player("gus-new", "club")["merged_from"] == ["gus-old"]
        final = service.get("/v1/pools/club/leaderboard", season="spring", all=True)["entries"]
        tagged = {each["player"]: each["tags"] for each in final if each["tags"]}
        assert (tagged["ana"], tagged["bo"]) == ({"country": "BR"}, {"country": "DE", "club": "north"})
