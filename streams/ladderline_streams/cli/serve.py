"""`ladderline serve`."""

from ladderline_streams.cli.running_options import HttpOptions, LogOptions, StoreOptions, WorkOptions
from ladderline_streams.cli.service_options import KafkaOptions, grouped


@grouped
def serve(rating: WorkOptions, web: HttpOptions, store: StoreOptions, brokers: KafkaOptions, logs: LogOptions) -> None:
    """Run the whole service: the agents, the HTTP API and the page.

    With no --kafka and no --redis it needs nothing else, and keeps everything in --data-dir.

    Example: ladderline serve --period 1h --set whr.w2=14
    """
    from ladderline_streams import service

    logs.start()
    servers, work = store.servers(brokers), rating.work()
    service.run_until_signal(lambda: service.serve(servers, work, web.http()))
