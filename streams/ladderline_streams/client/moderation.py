"""The client's methods for events that are not games. Each returns once the event shows."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import date
from typing import Any

Id = str | int


class Moderation(ABC):
    """A refit that starts by itself takes a void, ban, restore or merge into the ratings, and pays any refunds."""

    @abstractmethod
    def rate(self, events: Mapping[str, Any]) -> list[dict[str, Any]]: ...

    def void(
        self, game: Id | None = None, *, player: Id | None = None, since: str | float | date | None = None
    ) -> None:
        """One game; or the player's games so far, from `since` on."""
        self._correct("void", id=game, player=player, since=since)

    def ban(self, player: Id) -> None:
        self._correct("ban", player=player)

    def restore(self, game: Id | None = None, *, player: Id | None = None) -> None:
        """Take back the void of a game, or a player's voids and ban."""
        self._correct("restore", id=game, player=player)

    def merge(self, player: Id, into: Id) -> None:
        self._correct("merge", player=player, into=into)

    def seed(
        self, player: Id, rating: float, deviation: float | None = None, *, games: int = 0, anchor: bool = False
    ) -> None:
        self._correct("seed", player=player, rating=rating, deviation=deviation, games=games, anchor=anchor)

    def profile(self, player: Id, name: str | None = None, tags: Mapping[str, str] | None = None) -> None:
        """Replaces both the display name and the tags."""
        self._correct("profile", player=player, name=name, tags=None if tags is None else dict(tags))

    def hide(self, player: Id, hidden: bool = True) -> None:
        self._correct("hide", player=player, hidden=hidden)

    def start_season(self, name: str) -> None:
        self._correct("season", name=name)

    def _correct(self, kind: str, **fields: Any) -> None:
        self.rate({"type": kind, **fields})
