"""`ladderline api`."""

from ladderline_streams.cli.running_options import HttpOptions, LogOptions, StoreOptions
from ladderline_streams.cli.service_options import KafkaOptions, grouped


@grouped
def api(web: HttpOptions, store: StoreOptions, brokers: KafkaOptions, logs: LogOptions) -> None:
    """Run the HTTP API and the page alone.

    Reads need only Redis. With --kafka it also takes games and requests for refits.

    Example: ladderline api --redis redis://127.0.0.1:6379 --kafka 127.0.0.1:9092
    """
    from ladderline_streams import service

    logs.start()
    servers = store.shared(brokers)
    service.run_until_signal(lambda: service.serve(servers, None, web.http()))
