"""Players' tags. Each distinct set of them has a number, so that a player's are one integer."""

from collections.abc import Mapping


class TagSets:
    def __init__(self, known: list[list[str]] | None = None) -> None:
        self.tags: list[tuple[str, ...]] = [tuple(each) for each in known or [[]]]
        """By number, each as `name:value`. Number 0 is no tags."""
        self._numbers = {tags: number for number, tags in enumerate(self.tags)}

    def number(self, given: Mapping[str, str] | None) -> int:
        tags = tuple(sorted(f"{name}:{value}" for name, value in (given or {}).items()))
        if tags not in self._numbers:
            self._numbers[tags] = len(self.tags)
            self.tags.append(tags)
        return self._numbers[tags]
