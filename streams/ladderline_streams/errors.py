"""The errors that the service raises on purpose."""

from ladderline.errors import LadderlineError


class ServiceError(LadderlineError):
    """Kafka, Redis, a port, a data folder or the HTTP API cannot be used."""


class Busy(ServiceError):
    """The workers have fallen behind. Nothing was taken."""


class Refused(ServiceError):
    """A server answers, but a credential, a right or a setting is wrong. Waiting will not cure it."""


class ArchiveError(ServiceError):
    """`cause` is `away`, `slow`, `full`, `denied`, `damaged` or `missing`."""

    def __init__(self, cause: str, text: str) -> None:
        super().__init__(text)
        self.cause = cause

    @property
    def is_loss(self) -> bool:
        """Whether the archive answered, but not with the file as it was written."""
        return self.cause in ("damaged", "missing")


class RefitFailed(LadderlineError):
    pass


class NoSuchPool(LadderlineError):
    def __init__(self, pool: str) -> None:
        super().__init__(f"there is no pool {pool!r}: a pool is created by its first event")


def no_archive() -> ArchiveError:
    return ArchiveError("away", "the pool has games in an archive, and this process has none: start it with --archive")
