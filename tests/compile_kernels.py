"""Compiles the kernels once, before test processes would each do so side by side."""

from ladderline_streams.agents.warm_up import warm_up
from ladderline_streams.refit.compute import Start, refit
from ladderline_streams.refit.window import read_window
from ladderline_streams.runtime.compile_helper import compile_helper
from ladderline_streams.transport.kafka import record_batches

if __name__ == "__main__":
    with compile_helper():
        record_batches.warm_up()
        history = warm_up(days=30)
    whole = refit(history, {}, tune=True)
    window, sealed = read_window(history, None, (), None, (0, 0)), whole.sealed_before(int(whole.games.time[100]))
    for each in (whole, refit(history, whole.params, tune=True, start=Start(window, sealed))):
        assert each.ratings and each.curves
