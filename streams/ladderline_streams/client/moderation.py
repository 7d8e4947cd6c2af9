"""The client's methods for events that are not games. Each returns once the event shows, and logs its `reason`."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

from ladderline.games.corrections import TO_ESTIMATE
from ladderline.games.events import EVERY_POOL
from ladderline.models.registry import LADDER, SKILL_MODEL

Id = str | int
Time = str | float | date


class Moderation(ABC):
    """A refit that starts by itself takes a void, ban, restore, merge or correct into the ratings."""

    @abstractmethod
    def rate(self, events: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]: ...

    @abstractmethod
    def export(self, what: str = "games") -> Iterator[dict[str, Any]]: ...

    def void(
        self,
        game: Id | None = None,
        *,
        player: Id | None = None,
        since: Time | None = None,
        reverse: bool = False,
        reason: str | None = None,
    ) -> None:
        """One game; or the player's games so far, from `since` on. `reverse` also takes back what anyone gained."""
        self._correct("void", id=game, player=player, since=since, reverse=reverse or None, reason=reason)

    def ban(self, player: Id, *, reverse: bool = False, everywhere: bool = False, reason: str | None = None) -> None:
        """`everywhere` is in every pool, later ones too, as it is for `restore` and `profile`."""
        self._correct("ban", everywhere, player=player, reverse=reverse or None, reason=reason)

    def correct(self, game: Mapping[str, Any], *, reason: str | None = None) -> None:
        """Replace the game that has this one's `id`. Give all of it; without a `time` it keeps the original's."""
        self._correct("correct", game=dict(game), reason=reason)

    def adjust(
        self,
        player: Id,
        points: int | None = None,
        *,
        rating: int | str | None = None,
        id: Id | None = None,
        reason: str | None = None,
    ) -> None:
        """Move a ladder rating by `points`, or to `rating`, which may be "whr". Each `id` counts once."""
        self.rate(_adjustment(player, id, points=points, rating=rating, reason=reason))

    def adjust_to_whr(self, beyond: float, *, dry_run: bool = False, reason: str | None = None) -> list[dict[str, Any]]:
        """Put at WHR all whose ladder rating is over `beyond` points from it. Returns them as they stood before."""
        players = self.export("ratings")
        far = [each for each in players if abs(each[LADDER.name]["rating"] - each[SKILL_MODEL]["rating"]) > beyond]
        if not dry_run:
            self.rate(_adjustment(each["player"], None, rating=TO_ESTIMATE, reason=reason) for each in far)
        return far

    def restore(
        self, game: Id | None = None, *, player: Id | None = None, everywhere: bool = False, reason: str | None = None
    ) -> None:
        """Take back the void of a game, or a player's voids and ban."""
        self._correct("restore", everywhere, id=game, player=player, reason=reason)

    def merge(self, player: Id, into: Id, *, reason: str | None = None) -> None:
        self._correct("merge", player=player, into=into, reason=reason)

    def unmerge(self, player: Id, *, reason: str | None = None) -> None:
        """Take back the merge of this player into another."""
        self._correct("unmerge", player=player, reason=reason)

    def seed(
        self,
        player: Id,
        rating: float,
        deviation: float | None = None,
        *,
        games: int = 0,
        anchor: bool = False,
        reason: str | None = None,
    ) -> None:
        self._correct(
            "seed", player=player, rating=rating, deviation=deviation, games=games, anchor=anchor, reason=reason
        )

    def profile(
        self,
        player: Id,
        name: str | None = None,
        tags: Mapping[str, str] | None = None,
        *,
        everywhere: bool = False,
        reason: str | None = None,
    ) -> None:
        """Replaces both the display name and the tags."""
        self._correct(
            "profile", everywhere, player=player, name=name, tags=None if tags is None else dict(tags), reason=reason
        )

    def hide(self, player: Id, hidden: bool = True, *, reason: str | None = None) -> None:
        self._correct("hide", player=player, hidden=hidden, reason=reason)

    def clear(self, player: Id, cleared: bool = True, *, reason: str | None = None) -> None:
        """Dismiss the flags on the player's games so far; or with False, take that back."""
        self._correct("clear", player=player, cleared=cleared, reason=reason)

    def start_season(self, name: str, *, at: Time | None = None, reason: str | None = None) -> None:
        """Now, or at a time ahead."""
        self._correct("season", name=name, time=at, reason=reason)

    def _correct(self, kind: str, everywhere: bool = False, **fields: Any) -> None:
        self.rate({"type": kind, "pool": EVERY_POOL if everywhere else None, **fields})


def _adjustment(player: Id, id: Id | None, **fields: Any) -> dict[str, Any]:
    """It gets its id before the first try, so that a retry cannot count it twice."""
    return {"type": "adjust", "id": uuid.uuid4().hex if id is None else id, "player": player, **fields}
