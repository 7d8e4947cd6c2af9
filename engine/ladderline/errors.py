"""The errors that Ladderline raises on purpose. Each message names the cause."""


class LadderlineError(Exception):
    """A failure that is reported in one sentence, with no traceback."""


class InputError(LadderlineError, ValueError):
    """A file, an event or a setting cannot be used."""


class EventError(InputError):
    """One event is invalid. `field` is the field at fault, or empty when it is the event as a whole."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(field, reason)
        self.field = field
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.field}: {self.reason}" if self.field else self.reason


class ConvergenceError(LadderlineError, ArithmeticError):
    """A fit did not reach its tolerance."""


class FormatError(LadderlineError):
    """Stored data is damaged, or was written by a newer release."""


class NewerFormatError(FormatError):
    """Stored data was written by a newer release, which is no fault of the data."""


def check_format(what: str, found: int, known: int) -> None:
    """Refuse stored data whose format version is newer than `known`."""
    if found > known:
        raise NewerFormatError(
            f"{what} has format version {found}, but this release reads up to {known}: upgrade Ladderline"
        )
