"""A client for game servers and matchmakers: send results, ask for forecasts, and keep a pool's ratings at hand."""

from ladderline_streams.client.client import Client
from ladderline_streams.client.mirror import Mirror
from ladderline_streams.errors import ServiceError
from ladderline_streams.transport.kafka.access import KafkaAccess

__all__ = ["Client", "KafkaAccess", "Mirror", "ServiceError"]
