"""The names of Redis keys. All keys of a journal partition share one hash tag, and so one cluster slot."""

from dataclasses import dataclass

from ladderline_streams.journal.routing import partition_of
from ladderline_streams.projections.registry import projections

FORMAT = 5
"""The version of this layout and of the rows and summaries in it."""

LINKS_FIELD = "links"
"""Of a partition's `state`: each pool's `newcomers.from`, where that was set over HTTP."""

OBSOLETE_PARTS = ("id_index", "refit:id_index", "refit:fence", "refit:followed")
"""Earlier versions had them."""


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
        """A projection's part, or `state`, `log` or `snapshot`."""
        return self.partition(f"pool:{self.name}:{part}")

    def staged(self, part: str) -> str:
        """The next generation of a part that is too large for one commit."""
        return self(f"staged:{part}")

    def refitted(self, part: str) -> str:
        """The next generation of a part, as a refit that is not yet live has it."""
        return self(f"refit:{part}")

    @property
    def channel(self) -> str:
        """Every commit that changes the pool announces it here."""
        return f"{self.partition.prefix}:changes:{self.name}"

    def next_generations(self) -> list[str]:
        return [key(each.part) for each in projections() for key in (self.staged, self.refitted)]

    def all(self) -> list[str]:
        parts = ("state", "log", "snapshot", "staged:snapshot", *OBSOLETE_PARTS, *(each.part for each in projections()))
        return [*map(self, parts), *self.next_generations()]
