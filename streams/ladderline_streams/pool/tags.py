"""Players' tags. Each distinct set of them has a number, so that a player's are one integer."""

from collections.abc import Iterable, Mapping

Tags = Mapping[str, str] | None


class TagSets:
    def __init__(self, known: list[list[str]] | None = None) -> None:
        self.tags: list[tuple[str, ...]] = [tuple(each) for each in known or [[]]]
        """By number, each as `name:value`. Number 0 is no tags."""
        self._numbers = {tags: number for number, tags in enumerate(self.tags)} | {(): 0}

    def number(self, given: Tags) -> int:
        if (tags := _spelt(given)) not in self._numbers:
            self._numbers[tags] = len(self.tags)
            self.tags.append(tags)
        return self._numbers[tags]

    def retire(self, erased: Iterable[Tags], others: Iterable[Tags]) -> None:
        """Sets that only erased players had stay in `tags`, by which they are taken off boards, but are not stored."""
        if own := {_spelt(each) for each in erased} - {()}:
            for tags in own.difference(map(_spelt, others)):
                self._numbers.pop(tags, None)

    def stored(self) -> list[tuple[str, ...]]:
        return [tags if self._numbers.get(tags) == number else () for number, tags in enumerate(self.tags)]


def _spelt(given: Tags) -> tuple[str, ...]:
    return tuple(sorted(f"{name}:{value}" for name, value in (given or {}).items()))
