"""Results files as people save them, and CSV that is safe to open in a spreadsheet."""

from ladderline.files.options import ReadOptions
from ladderline.files.reading import read_events, read_frame, read_games, read_pool
from ladderline.files.writing import write_events, write_table

__all__ = ["ReadOptions", "read_events", "read_frame", "read_games", "read_pool", "write_events", "write_table"]
