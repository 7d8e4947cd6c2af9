"""Real Debezium on Kafka Connect, from a real PostgreSQL, in each form that it can write."""

import json
import random
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from ladderline.times import parse_time
from tests.debezium.servers import Connect, postgres
from tests.servers import Service, ladderline, wait_until
from tests.system.remote_pool import RemotePool
from tests.system.sealed_pools import OPTIONS, settled
from tests.system.topics import consume, produce

pytestmark = pytest.mark.extended

NO_SCHEMA = {"value.converter": "org.apache.kafka.connect.json.JsonConverter", "value.converter.schemas.enable": False}
FLATTENED = {
    "transforms": "flat,route",
    "transforms.flat.type": "io.debezium.transforms.ExtractNewRecordState",
    "transforms.flat.add.fields": "op,source.ts_ms",
    "transforms.flat.delete.tombstone.handling.mode": "rewrite",
}
FORMS = {
    "typed": {},
    "plain": NO_SCHEMA,
    "flat": NO_SCHEMA | FLATTENED,
    "cloud": {
        "value.converter": "io.debezium.converters.CloudEventsConverter",
        "value.converter.serializer.type": "json",
        "value.converter.data.serializer.type": "json",
    },
}
OUTBOX = {
    "table.include.list": "typed.outbox",
    "transforms": "outbox,route",
    "transforms.outbox.type": "io.debezium.transforms.outbox.EventRouter",
}
TABLES, CHANGES, WHILE_STOPPED = re.split(
    r"^-- (?:Changes|Then stop).*", (Path(__file__).parents[1] / "debezium/cases.sql").read_text(), flags=re.MULTILINE
)
TABLES += """
create table games(id int, pool text, time timestamp, a jsonb, b jsonb, result text, views int, primary key (id, time));
alter table games replica identity full;
create table keyed(id int, pool text default 'casual', a text not null, b text not null, result text,
  primary key (pool, id));
create table uuids(id int primary key, pool text, sides uuid[], views int);
create table numbers(id int primary key, pool text, sides int[], views int);
alter table uuids alter sides set storage external; alter table numbers alter sides set storage external;
create table marks(id serial primary key, pool text, a text, b text, result text);
"""
CHANGES += """
insert into keyed values (1,'keyed','ana','bo','a'), (2,'keyed','cy','di','a'); delete from keyed where id=1;
insert into uuids select 1,'uuids',array_agg(gen_random_uuid()),0 from generate_series(1,200);
insert into numbers select 1,'numbers',array_agg(n),0 from generate_series(1,600) n;
update uuids set views=1; update numbers set views=1;
"""
POOLS = "|".join(re.findall(r"create table (\w+)", TABLES))


def random_changes(dice, rows, count, *, may_delete=True, may_move=True):
    """Only what a connector can see: no delete while it is stopped, and no move to another pool without the old row."""

    def sides():
        players = [f"p{number}" for number in dice.sample(range(12), 4)]
        return [f"'{json.dumps(each)}'" for each in dice.choice([players[:2], (players[:2], players[2:])])]

    def change():
        number, result = dice.randint(1, rows + 20), dice.choice(["'a'", "'b'", "'draw'", "null"])
        time = f"timestamp '2024-01-01' + interval '{dice.randrange(10**6)} s'"
        values = [f"result={result}", "views=views+1", "a={}, b={}".format(*sides()), f"time={time}, result={result}"]
        values += [f"id={dice.randrange(10**6, 10**9)}", "pool='moved'"] if may_delete and may_move else []
        insert = f"insert into games select {number},'games',{time},{','.join(sides())},{result},0"
        return dice.choice(
            [
                *(f"update games set {each} where id={number};" for each in values),
                *[f"{insert} where not exists (select from games where id={number});"] * 2,
                *[f"delete from games where id={number};", f"delete from games where id={number}; {insert};"]
                * may_delete,
            ]
        )

    return "".join(f"begin; {' '.join(change() for _ in range(dice.randint(1, 3)))} commit;\n" for _ in range(count))


class Site:
    """Each form has a schema in the database, and its name before those of its pools."""

    def __init__(self, database, connect, service, topic):
        self.database, self.connect, self.service, self.topic = database, connect, service, topic
        self._marks = 0

    def run(self, form, sql):
        sql = re.sub(rf"'({POOLS}|moved)'", rf"'{form}-\1'", sql)
        return self.database.run(f"set search_path to {form};\n{sql}")

    def start(self, generation):
        route = {"type": "org.apache.kafka.connect.transforms.RegexRouter", "regex": ".*", "replacement": self.topic}
        common = {f"transforms.route.{name}": value for name, value in route.items()} | {"transforms": "route"}
        connectors = {
            form: {"schema.include.list": form, "table.exclude.list": ".*outbox"} | own for form, own in FORMS.items()
        }
        for name, settings in (connectors | {"outbox": OUTBOX}).items():
            self.connect.add(f"{name}{generation}", common | settings)
        for name in (*connectors, "outbox"):
            self.connect.wait_until_streaming(f"{name}{generation}")

    def catch_up(self):
        self._marks += 1
        for form in FORMS:
            self.run(form, "insert into marks(pool,a,b,result) values ('marks','ana','bo','a')")
        for form in FORMS:
            self.service.wait_for_games(self._marks, f"{form}-marks", 180)

    def games(self, pool):
        lines = RemotePool(self.service, pool).ask("export/games").text.splitlines()
        return {each["id"]: each for each in map(json.loads, lines) if "type" not in each}

    def table(self, form, pool):
        query = f"select jsonb_strip_nulls(to_jsonb(games) - 'views') from games where pool='{pool}' and result > ''"
        return self.run(form, query)


@pytest.fixture(scope="module")
def site(kafka, tmp_path_factory):
    """Once every change has been made, and then a new snapshot. `streamed` is what was seen before that snapshot."""
    folder, prefix = tmp_path_factory.mktemp("debezium"), f"test-{random.randbytes(4).hex()}"
    rows = dict.fromkeys(FORMS, 40) | {"plain": 1300}
    with (
        postgres() as database,
        Connect(folder, kafka, database) as connect,
        Service(
            folder, "serve", "--kafka", kafka, "--prefix", prefix, "--partitions", 1, "--archive", "archive", *OPTIONS
        ) as service,
    ):
        site, dice = Site(database, connect, service, f"{prefix}.games"), random.Random(1)
        for form in FORMS:
            site.run(
                form,
                f"create schema {form}; {TABLES} insert into games select n, 'games', timestamp '2023-01-01' + "
                f"n * interval '6 h', to_jsonb('p' || n % 5), to_jsonb('p' || 5 + n % 7), chr(97 + n % 3 / 2), 0 "
                f"from generate_series(1, {rows[form]}) n;",
            )
        site.start(1)
        site.catch_up()
        settled(RemotePool(service, "plain-games"))
        for form in FORMS:
            site.run(form, CHANGES + random_changes(dice, rows[form], 120, may_move=form != "flat"))
        site.catch_up()
        service.wait_for_games(1, "outbox")
        site.streamed = {
            form: SimpleNamespace(
                games={
                    pool: site.games(f"{form}-{pool}")
                    for pool in [*POOLS.split("|"), "moved"]
                    if service.pool(f"{form}-{pool}")
                },
                tables={pool: site.table(form, pool) for pool in ("games", "moved")},
            )
            for form in FORMS
        }
        for name in (*FORMS, "outbox"):
            connect.remove(f"{name}1")
        for form in FORMS:
            site.run(form, WHILE_STOPPED + random_changes(dice, rows[form], 30, may_delete=False))
        site.start(2)
        site.catch_up()
        produce(kafka, site.topic, [b"the end"])

        def rejections():
            found = [json.loads(each.value) for each in consume(kafka, f"{prefix}.rejected")]
            return found and found[-1]["reason"].startswith("not JSON") and [each["reason"] for each in found[:-1]]

        site.rejections = wait_until(rejections)
        site.outbox_messages = [each for each in consume(kafka, site.topic) if "id" in dict(each.headers)]
        yield site


def rated(games):
    return {str(each["id"]): (parse_time(each["time"]), each["a"], each["b"], each["result"]) for each in games}


def results(games):
    return {name: (each["a"], each["b"], each["result"]) for name, each in games.items()}


@pytest.mark.parametrize("form", FORMS)
def test_each_row_is_a_game_under_its_own_id_as_it_stands(site, form):
    games = site.streamed[form].games
    assert results(games["live"]) == {"1": ("ana", "bo", "a"), "2": ("cy", "di", "a")}
    assert (games["score"]["1"]["score_a"], games["score"]["1"]["score_b"]) == (1, 2)
    assert results(games["teams"]) == {"1": (["ana", "bo"], ["cy", "di"], "a")}
    assert results(games["pk"]) == results(games["dflt"]) == {"1": ("ana", "bo", "a")}
    assert results(games["gap"]) == results(games["keyed"]) == {"2": ("cy", "di", "a")}
    assert results(games["toast"]) == results(games["toastfull"]) and len(games["toast"]["1"]["a"]) == 32
    assert [len(games[pool]["1"]["sides"]) for pool in ("race", "uuids", "numbers")] == [100, 200, 600]


@pytest.mark.parametrize("form", FORMS)
def test_a_row_that_began_in_progress_gets_an_ordinary_receipt(site, form):
    receipt = RemotePool(site.service, f"{form}-live").get("receipt", id=1)
    assert receipt["status"] == "counted" and receipt["players"][0]["change"] > 0
    assert RemotePool(site.service, f"{form}-live").receipts("ana") == [receipt]


@pytest.mark.parametrize("form", FORMS)
def test_the_rows_of_a_new_snapshot_win(site, form):
    assert results(site.games(f"{form}-gap")) == {"1": ("ana", "bo", "a"), "2": ("cy", "di", "b")}


def test_only_what_cannot_be_understood_is_rejected_and_by_name(site):
    lacking = [f"{column}: the change lacks this value, so it is not applied" for column in ("a", *["sides"] * 3)]
    causes = [each.rpartition(": have the database log whole rows")[0] or each for each in site.rejections]
    assert sorted(causes) == sorted([*lacking, "pool: the delete holds only the row's key"] * len(FORMS))
    assert site.service.pool("casual") == {}


def test_a_row_of_the_outbox_counts_once(site):
    assert len(site.outbox_messages) == 2
    assert list(site.games("outbox")) == [site.run("typed", "select id from outbox").strip()]


@pytest.mark.parametrize("form", FORMS)
def test_after_random_changes_and_a_new_snapshot_the_pool_equals_rate_on_the_table(site, form, tmp_path):
    streamed = site.streamed[form]
    for pool, table in streamed.tables.items():
        assert rated(streamed.games.get(pool, {}).values()) == rated(map(json.loads, table.splitlines()))
    (tmp_path / "table.jsonl").write_text(table := site.table(form, "games"))
    assert table != streamed.tables["games"]
    assert rated(site.games(f"{form}-games").values()) == rated(map(json.loads, table.splitlines()))
    (pool := RemotePool(site.service, f"{form}-games")).refit()
    done = ladderline("rate", tmp_path / "table.jsonl", "--model", "whr", "--set", "whr.w2=30", "--format", "json")
    expected = {each["player"]: (each["games"], each["rating"]) for each in json.loads(done.stdout)["ratings"]}
    assert len(expected) == 12
    for each in pool.get("players", id=list(expected))["players"]:
        assert (each["games"], each["whr"]["rating"]) == pytest.approx(expected[each["player"]], abs=0.02)
