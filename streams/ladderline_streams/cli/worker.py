"""`ladderline worker`."""

from ladderline_streams.cli.running_options import Host, LogOptions, Port, StoreOptions, WorkOptions
from ladderline_streams.cli.service_options import KafkaOptions, grouped


@grouped
def worker(
    rating: WorkOptions,
    store: StoreOptions,
    brokers: KafkaOptions,
    logs: LogOptions,
    host: Host = "127.0.0.1",
    port: Port = 0,
) -> None:
    """Run the agents alone. Workers share the pools between them.

    Its port serves only /healthz, /readyz and /metrics.

    Example: ladderline worker --kafka 127.0.0.1:9092 --redis redis://127.0.0.1:6379 --port 8081
    """
    from ladderline_streams import service

    logs.start()
    brokers.required("a worker on its own takes its games from Kafka; `ladderline serve` runs without")
    servers, work = store.shared(brokers), rating.work()
    service.run_until_signal(lambda: service.serve(servers, work, service.Http(host, port, api=False)))
