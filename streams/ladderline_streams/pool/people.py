"""What the ledger's corrections say of each player, in the forms that the ratings and readers take."""

from typing import Any

from ladderline.games.batch import pack_strings
from ladderline.games.corrections import Merge, Unmerge
from ladderline.games.ledger import Ledger
from ladderline.games.table import NEVER
from ladderline_streams.pool.rating_input import Account
from ladderline_streams.pool.tags import TagSets


class People:
    def __init__(self, ledger: Ledger, tagsets: TagSets) -> None:
        self._ledger, self._tagsets = ledger, tagsets

    def account(self, player: int) -> Account:
        accounts = self._ledger.accounts
        profile = accounts.profiles.get(player)
        tagset = self._tagsets.number(profile.tags if profile else None)
        is_gone = player in accounts.banned or player in accounts.erased
        cleared_ms = -NEVER if is_gone else accounts.cleared.get(player, NEVER)
        return Account(
            accounts.seeds.get(player),
            player in accounts.hidden,
            tagset,
            cleared_ms=cleared_ms,
            is_merged=player in accounts.merged_into,
        )

    def profile(self, player: int) -> dict[str, Any] | None:
        """What readers are told of a player beside their row."""
        accounts, ids = self._ledger.accounts, self._ledger.players
        person = accounts.merged_into.get(player, player)
        found: dict[str, Any] = {"banned": True} if person in accounts.banned else {}
        if person != player:
            return None if player in accounts.erased else found | {"merged_into": ids[person]}
        if given := accounts.profiles.get(player):
            found |= {"name": given.name, "tags": given.tags or {}}
        if (seed := accounts.seeds.get(player)) and seed.linked:
            found["linked"] = {"rating": seed.rating, "deviation": seed.deviation}
        if sources := [ids[each] for each in accounts.merged_from(player) if each not in accounts.erased]:
            found["merged_from"] = sources
        return found or None

    def with_profiles(self) -> list[int]:
        """All for whom `profile` may give something."""
        accounts = self._ledger.accounts
        merged, linked = accounts.merged_into, (player for player, seed in accounts.seeds.items() if seed.linked)
        return sorted({*accounts.profiles, *accounts.banned, *merged, *merged.values(), *linked})

    def merged_now(self, merges: list[Merge | Unmerge], *, linked: bool = False) -> dict[int, int]:
        """Whom the players of these merges count under so far. With `linked`, also all who are linked to them."""
        numbers = self._ledger.names.find(pack_strings(each.player for each in merges)).tolist() if merges else []
        numbers = sorted(self._ledger.accounts.with_linked(numbers)) if linked else numbers
        return {player: self._ledger.accounts.merged_into.get(player, player) for player in numbers if player >= 0}

    def parted(self, merged_before: dict[int, int]) -> dict[int, int]:
        """Whom each account is now, among those linked to one that has left the person whom it was."""
        now = self._ledger.accounts.merged_into
        left = [
            player
            for player, before in merged_before.items()
            if before != player and (player not in now or now[player] != now.get(before, before))
        ]
        return {player: now.get(player, player) for player in sorted(self._ledger.accounts.with_linked(left))}

    def accounts(self, players: list[int], new_seeds: set[int], merged_before: dict[int, int]) -> dict[int, Account]:
        """After a batch. `new_seeds` are the identities of its seeds, and `merged_before` is from `merged_now`."""
        merged_into, accounts = self._ledger.accounts.merged_into, {}
        taken_over: dict[int, list[int]] = {}
        for player, before in merged_before.items():
            if (now := merged_into.get(player, player)) != before and before == player:
                taken_over.setdefault(now, []).append(player)
        for player in players:
            account = self.account(player)
            sources = tuple(taken_over.get(player, ()))
            accounts[player] = account._replace(is_newly_seeded=id(account.seed) in new_seeds, taken_over=sources)
        return accounts
