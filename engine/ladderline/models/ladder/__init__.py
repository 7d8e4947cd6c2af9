"""The rating that players see. It follows WHR, but moves only with the player's own games: a win always gains."""

from ladderline.models.ladder.step import START, Prospects, ladder_changes, prospects

__all__ = ["START", "Prospects", "ladder_changes", "prospects"]
