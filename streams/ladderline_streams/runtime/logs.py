"""Log lines on stderr, as text or as one JSON object each."""

import logging
import sys

import orjson

from ladderline.parameters import choice
from ladderline.times import format_time


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": format_time(int(record.created * 1000)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage().encode(errors="replace").decode(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return orjson.dumps(line).decode()


def start_logging(style: str, level: str = "info") -> None:
    handler = logging.StreamHandler(sys.stderr)
    as_json = choice("--log-format", style, ("text", "json")) == "json"
    handler.setFormatter(JsonFormatter() if as_json else logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    choice("--log-level", level, ("debug", "info", "warning", "error"))
    for name in ("ladderline", "ladderline_streams"):
        logging.getLogger(name).handlers.clear()
        logging.getLogger(name).propagate = True
        logging.getLogger(name).setLevel(level.upper())
    # The clients log every retry, several times a second. Ladderline reports what came of them.
    for name in ("aiokafka", "redis", "faust", "mode"):
        logging.getLogger(name).setLevel(logging.INFO if level == "debug" else logging.CRITICAL)
    if level != "debug":
        logging.getLogger("asyncio").addFilter(_is_not_from_a_discarded_client)


def _is_not_from_a_discarded_client(record: logging.LogRecord) -> bool:
    """A Kafka client that failed leaves futures and tasks behind, and asyncio logs each of them with a traceback."""
    failure = type(record.exc_info[1]).__module__ if record.exc_info else ""
    return not failure.startswith("aiokafka") and "aiokafka" not in record.getMessage()
