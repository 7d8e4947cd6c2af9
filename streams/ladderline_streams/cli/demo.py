"""`ladderline demo`."""

from typing import Annotated

from ladderline_streams.cli.options import option
from ladderline_streams.cli.running_options import LogOptions


def demo(
    port: Annotated[
        int | None, option("--port", "The page's port.", min=0, max=65535, show_default="8080, or a free one")
    ] = None,
    seconds: Annotated[float | None, option("--seconds", "Stop after this much play.", show_default="Ctrl-C")] = None,
) -> None:
    """Run the embedded service with a simulated platform playing live.

    It prints the page's address, and keeps nothing when it stops.

    Example: ladderline demo
    """
    from ladderline_streams.demo.show import run_demo

    LogOptions(log_level="warning").start()
    run_demo(port, seconds)
