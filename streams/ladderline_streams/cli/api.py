"""`ladderline api`."""

from typing import Annotated

from ladderline_streams.cli.options import option
from ladderline_streams.cli.running_options import HttpOptions, LogOptions, StoreOptions
from ladderline_streams.cli.service_options import KafkaOptions, grouped

Processes = Annotated[int, option("--processes", "How many processes answer on the port.", "HTTP", min=1, max=256)]


@grouped
def api(
    web: HttpOptions, store: StoreOptions, brokers: KafkaOptions, logs: LogOptions, processes: Processes = 1
) -> None:
    """Run the HTTP API and the page alone.

    Reads need only Redis. With --kafka it also takes games and requests for refits.

    Example: ladderline api --redis redis://127.0.0.1:6379 --kafka 127.0.0.1:9092
    """
    from ladderline_streams import service
    from ladderline_streams.cli import api_processes

    logs.start()
    servers = store.shared(brokers)
    if processes == 1:
        service.run_until_signal(lambda: service.serve(servers, None, web.http()))
    else:
        service.run_until_signal(lambda: api_processes.serve_in_processes(servers, web.http(), processes))
