"""What the archive needs of the place that holds its files."""

from collections.abc import Iterator
from typing import IO, Protocol

CHUNK_BYTES = 4 << 20


class Storage(Protocol):
    """Names have slashes between their parts. Every failure is an ArchiveError. All methods block."""

    def put(self, name: str, source: IO[bytes]) -> None:
        """Durably. A reader sees the whole file or none of it."""

    def chunks(self, name: str) -> Iterator[bytes]: ...

    def read(self, name: str, start: int, stop: int) -> bytes:
        """Fewer bytes if the file ends sooner."""

    def delete(self, name: str) -> None:
        """It need not exist."""

    def sizes(self, folder: str) -> dict[str, int]:
        """Of every file under a folder, by its whole name."""

    def folders(self) -> list[str]:
        """Those at the root."""

    def is_blank(self) -> bool:
        """Whether the place answers, and has no archive."""
