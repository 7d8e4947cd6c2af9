"""The errors that the service raises on purpose."""

from ladderline.errors import LadderlineError


class ServiceError(LadderlineError):
    """Kafka, Redis, a port, a data folder or the HTTP API cannot be used."""


class Busy(ServiceError):
    """The workers have fallen behind. Nothing was taken."""


class Refused(ServiceError):
    """A server answers, but a credential, a right or a setting is wrong. Waiting will not cure it."""


class RefitFailed(LadderlineError):
    pass


class NoSuchPool(LadderlineError):
    def __init__(self, pool: str) -> None:
        super().__init__(f"there is no pool {pool!r}: a pool is created by its first event")
