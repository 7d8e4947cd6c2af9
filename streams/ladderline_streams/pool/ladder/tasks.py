"""What the ladder has yet to give receipts for, in the order of the journal."""

from collections import deque

import msgspec

from ladderline_streams.journal.ladder_steps import TaskKey
from ladderline_streams.pool.ladder.stakes import Claims

FIRST_PLACEMENT: TaskKey = (-1, 0)
"""The key of the task that starts the ladder of a pool from before there were receipts."""


class _Task(msgspec.Struct, array_like=True):
    key: TaskKey
    time_ms: int


class GamesTask(_Task, tag="games"):
    first: int
    last: int
    statuses: bytes


class SeedTask(_Task, tag="seed"):
    players: list[int]
    ratings: list[int]
    anchors: list[bool]


class MergeTask(_Task, tag="merge"):
    players: list[int]
    sources: list[int]


class UnmergeTask(_Task, tag="unmerge"):
    """Take back the merges among these accounts that no longer hold, now that each is that person."""

    accounts: list[int]
    people: list[int]


class PlaceTask(_Task, tag="place"):
    """Put at their WHR rating these players, and those of the rows `first:last` that were loaded as history."""

    reason: str
    players: list[int]
    first: int = 0
    last: int = 0


class AdjustTask(_Task, tag="adjust"):
    players: list[int]
    points: list[int | None]
    ratings: list[int | None]
    """With neither, the player goes to their WHR rating."""


class DecayTask(_Task, tag="decay"):
    """For all who are due at its time."""


class RestateTask(_Task, tag="refund"):
    """These games have been voided, restored or corrected."""

    rows: list[int]
    losses: list[bytes] = []
    sealed: list[tuple[bytes, bytes | None]] = []
    """In place of the rows that have been sealed: packed `Claims`. Up to version 4, `losses` had that role."""

    def sealed_claims(self) -> list[Claims]:
        return [Claims.unpack(*each) for each in (*((data, None) for data in self.losses), *self.sealed)]


class SeasonTask(_Task, tag="season"):
    name: str
    reset: float
    tagsets: dict[int, int] = {}
    """As the season ended, for the players whose profiles have been sent since."""


Task = GamesTask | SeedTask | MergeTask | UnmergeTask | PlaceTask | AdjustTask | DecayTask | RestateTask | SeasonTask


class TaskQueue:
    def __init__(self) -> None:
        self.due: deque[Task] = deque()
        self.after_refit: list[PlaceTask | RestateTask] = []
        """They fall due when a refit that covers them goes live."""

    def key(self, offset: int) -> TaskKey:
        """For the next task that the record at `offset` calls for."""
        return (offset, self.due[-1].key[1] + 1) if self.due and self.due[-1].key[0] == offset else (offset, 0)

    def finish(self, key: TaskKey) -> None:
        while self.due and self.due[0].key <= key:
            self.due.popleft()

    def release(self, offset: int, covers: int, time_ms: int) -> None:
        """The refit announced at `offset` is live. Each kind becomes one task, so that a player gets one receipt."""
        covered = [task for task in self.after_refit if task.key[0] <= covers]
        self.after_refit = [task for task in self.after_refit if task.key[0] > covers]

        def place(reason: str) -> None:
            if tasks := [task for task in covered if isinstance(task, PlaceTask) and task.reason == reason]:
                players = sorted({player for task in tasks for player in task.players})
                self.due.append(PlaceTask(self.key(offset), time_ms, reason, players, tasks[0].first, tasks[-1].last))

        place("history")
        place("seed")
        if restated := [task for task in covered if isinstance(task, RestateTask)]:
            rows = sorted({row for task in restated for row in task.rows})
            losses = [each for task in restated for each in task.losses]
            sealed = [each for task in restated for each in task.sealed]
            self.due.append(RestateTask(self.key(offset), time_ms, rows, losses, sealed))
        # Last, since it bounds what is left once games between the two accounts have been reversed.
        place("merge")

    def seasons(self) -> list[SeasonTask]:
        return [task for task in self.due if isinstance(task, SeasonTask)]

    def merging(self) -> list[int]:
        """The accounts that the ledger has merged, and the ladder has yet to."""
        return [source for task in self.due if isinstance(task, MergeTask) for source in task.sources]

    def restated(self) -> list[RestateTask]:
        return [task for task in (*self.due, *self.after_refit) if isinstance(task, RestateTask)]

    def pack(self) -> bytes:
        return msgspec.msgpack.encode((list(self.due), self.after_refit))

    def restore(self, data: bytes) -> None:
        due, self.after_refit = msgspec.msgpack.decode(data, type=tuple[list[Task], list[PlaceTask | RestateTask]])
        self.due = deque(due)
