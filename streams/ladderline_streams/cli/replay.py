"""`ladderline replay`."""

from ladderline_streams.cli.running_options import LogOptions, StoreOptions
from ladderline_streams.cli.service_options import KafkaOptions, grouped


@grouped
def replay(store: StoreOptions, brokers: KafkaOptions, logs: LogOptions) -> None:
    """Discard the ratings in Redis and rebuild them from the archive and the journal.

    It returns when every partition has caught up. Workers that are running take part.

    Example: ladderline replay --kafka 127.0.0.1:9092 --redis redis://127.0.0.1:6379
    """
    from ladderline_streams.cli.rebuild import rebuild
    from ladderline_streams.service import run_until_signal

    logs.start()
    servers = store.servers(brokers)
    run_until_signal(lambda: rebuild(servers))
