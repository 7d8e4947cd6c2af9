"""What decides whether a game counts: the rules, not their outcome, so that it holds for sealed games too."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import msgspec

from ladderline.games.batch import pack_strings
from ladderline.games.corrections import Ban, VoidGame, VoidPlayer
from ladderline_streams.projections.base import Command, Projection, Source, set_fields, slices

if TYPE_CHECKING:
    from ladderline.games.ledger import Ledger


class AccountRule(msgspec.Struct, array_like=True):
    """Under `account_field`, for a player who has been merged, or some of whose games are void."""

    person: int
    spans: list[tuple[int, int]]
    """The first and last instants of the person's games that do not count."""


class Seats(msgspec.Struct, array_like=True):
    time_ms: int
    players: list[int]


GameRule = bool | Seats | int
"""Under `game_field`: True if the id is void; else a corrected game as it is now, or its row if that is sealed."""


def account_field(player: int) -> str:
    return f"p{player}"


def game_field(game_id: str) -> str:
    return f"g{game_id}"


class Voids(Projection):
    """It holds players' numbers, and no ids of theirs."""

    part, write_ahead = "voids", True

    def update(self, key: str, source: Source) -> Iterable[Command]:
        return _write(key, source.history.ledger, source.change.accounts, source.change.corrected_ids)

    def rebuild(self, key: str, source: Source) -> Iterable[Command]:
        ledger = source.history.ledger
        corrections, merged_into = ledger.corrections, ledger.accounts.merged_into
        voided = pack_strings(each.player for each in corrections if isinstance(each, VoidPlayer | Ban))
        players = {*ledger.names.find(voided).tolist(), *merged_into, *merged_into.values()}
        ids = [each.id for each in corrections if isinstance(each, VoidGame)]
        return _write(
            key, ledger, [*players], [*ids, *ledger.revisions.replaced_ids(), *ledger.revisions.deleted_ids()]
        )


def _write(key: str, ledger: "Ledger", players: Sequence[int], ids: Sequence[str]) -> Iterator[Command]:
    for some in slices(players):
        yield from _commands(key, {account_field(each): _account_rule(ledger, each) for each in some})
    for some in slices(ids):
        packed = pack_strings(some)
        found = zip(some, ledger.voided_by_id(packed).tolist(), ledger.revisions.rows(packed).tolist(), strict=True)
        yield from _commands(key, {game_field(each): void or _in_force(ledger, row) for each, void, row in found})


def _account_rule(ledger: "Ledger", player: int) -> AccountRule | None:
    spans = ledger.accounts.void_spans(person := ledger.accounts.merged_into.get(player, player))
    return AccountRule(person, spans) if spans or person != player else None


def _in_force(ledger: "Ledger", row: int) -> GameRule | None:
    if row < ledger.first_row:
        return None if row < 0 else row
    game = ledger.view(row, row + 1)
    return Seats(int(game.time[0]), game.members.tolist())


def _commands(key: str, rules: dict[str, AccountRule | GameRule | None]) -> Iterator[Command]:
    kept = {field: msgspec.msgpack.encode(rule) for field, rule in rules.items() if rule is not None}
    yield from set_fields(key, kept.items(), len(rules))
    if len(kept) < len(rules):
        yield ("HDEL", key, *(field for field in rules if field not in kept))
