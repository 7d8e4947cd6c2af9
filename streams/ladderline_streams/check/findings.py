"""What a check reports."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """One thing that was tried. An error means that the service could not run safely; `mend` says what to change."""

    level: Literal["ok", "warning", "error"]
    subject: str
    text: str
    mend: str = ""
