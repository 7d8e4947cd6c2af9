"""The names of Redis keys. All keys of a journal partition share one hash tag, and so one cluster slot."""

from dataclasses import dataclass

from ladderline.models.registry import boards
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.pool.rows import TAGGED

FORMAT = 3
"""The version of this layout and of the rows and summaries in it."""

_LASTING = ("state", "log", "names", "search", "profiles", "receipts", "seasons", "restatement", "snapshot")


def shown_parts() -> tuple[str, ...]:
    """The parts of a pool that commits keep up to date: a hash of rows by player, and sorted sets for the boards."""
    return ("rows", *boards(), *(TAGGED + board for board in boards()))


def refitted_parts() -> tuple[str, ...]:
    """The parts that a refit replaces."""
    return (*shown_parts(), "history", "ratings", "curves", "ids", "id_index")


def partition_count_key(prefix: str) -> str:
    """The number of journal partitions, for readers that have only Redis."""
    return f"{prefix}:partitions"


@dataclass(frozen=True)
class PartitionKeys:
    prefix: str
    number: int

    def __call__(self, part: str) -> str:
        """`state`, `alive`, `pools`, `outbox`, `quarantined`; in embedded mode also `journal`."""
        return f"{{{self.prefix}:{self.number}}}:{part}"

    def refused(self, offset: int) -> str:
        """For a few minutes, the games that were refused from this record."""
        return self(f"refused:{offset}")

    def pool(self, name: str) -> "PoolKeys":
        return PoolKeys(self, name)


@dataclass(frozen=True)
class PoolKeys:
    partition: PartitionKeys
    name: str

    @classmethod
    def of(cls, prefix: str, partitions: int, name: str) -> "PoolKeys":
        return cls(PartitionKeys(prefix, partition_of(name, partitions)), name)

    def __call__(self, part: str) -> str:
        """One of `refitted_parts` or of `_LASTING`."""
        return self.partition(f"pool:{self.name}:{part}")

    def scratch(self, part: str) -> str:
        """Where the pool's own worker builds a part that is too big for one commit."""
        return self(f"staged:{part}")

    def refitted(self, part: str) -> str:
        """Where a refit builds a part; `fence` guards the rest."""
        return self(f"refit:{part}")

    @property
    def channel(self) -> str:
        """Every commit that changes the pool announces it here."""
        return f"{self.partition.prefix}:changes:{self.name}"

    def refit_keys(self) -> list[str]:
        # Only the first release stages `followed`. A refit that an upgrade cut short may have left one.
        return [self.refitted(part) for part in (*refitted_parts(), "restatement", "followed", "fence")]

    def all(self) -> list[str]:
        own = [self(part) for part in (*refitted_parts(), *_LASTING)]
        return [*own, *self.refit_keys(), *(self.scratch(part) for part in (*shown_parts(), "snapshot"))]
