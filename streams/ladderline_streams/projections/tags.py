"""The index of tags, by the start of a tag or of its value. Readers pass over those that nobody has any more."""

from collections.abc import Iterable
from itertools import chain

from ladderline.games.corrections import Profile
from ladderline.games.erasures import Erased
from ladderline_streams.projections.base import Command, Projection, Read, Source, add_members, remove_members
from ladderline_streams.projections.search import END, fold, index_key


class Tags(Projection):
    part, write_ahead = "tags", True

    def update(self, key: str, source: Source) -> Iterable[Command]:
        profiles = source.history.ledger.accounts.profiles
        return add_members(key, _entries(_tags(profiles[each] for each in source.change.accounts if each in profiles)))

    async def forget(self, key: str, source: Source, erased: Erased, read: Read) -> Iterable[Command]:
        return remove_members(key, _entries(_tags(erased.profiles).difference(chain(*source.history.tagsets.stored()))))


def _tags(profiles: Iterable[Profile]) -> set[str]:
    return {f"{name}:{value}" for each in profiles for name, value in (each.tags or {}).items()}


def _entries(tags: set[str]) -> list[bytes]:
    return [index_key(fold(text)) + END + tag.encode() for tag in tags for text in (tag, tag.partition(":")[2])]
