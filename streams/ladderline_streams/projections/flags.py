"""What moderators look at: the open flags, and who is kept off the boards. Both hold players' numbers, and no ids."""

from collections.abc import Iterable, Iterator

import msgspec

from ladderline_streams.projections.base import Command, Projection, Source, pairs, slices


class Flags(Projection):
    """One value, most points first."""

    part, uses_ratings = "flags", True

    def update(self, key: str, source: Source) -> Iterable[Command]:
        is_same = source.refit is None and source.view.ratings.flagged_until.keys().isdisjoint(source.change.accounts)
        return () if is_same else self.rebuild(key, source)

    def rebuild(self, key: str, source: Source) -> Iterable[Command]:
        flags = source.view.ratings.open_flags()
        return [("SET", key, msgspec.msgpack.encode(flags)) if flags else ("UNLINK", key)]


class Moderated(Projection):
    """A sorted set of the banned and the hidden, by number, without the erased."""

    part = "moderated"

    def changed(self, source: Source) -> float:
        return len(source.change.accounts)

    def update(self, key: str, source: Source) -> Iterator[Command]:
        accounts = source.history.ledger.accounts
        for some in slices(source.change.accounts):
            yield ("ZREM", key, *some)
            if listed := [each for each in some if each in accounts.hidden and each not in accounts.erased]:
                yield pairs("ZADD", key, listed, listed)

    def rebuild(self, key: str, source: Source) -> Iterable[Command]:
        accounts = source.history.ledger.accounts
        return (pairs("ZADD", key, some, some) for some in slices(sorted(accounts.hidden - accounts.erased)))
