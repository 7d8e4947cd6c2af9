"""Compiles the kernels once, before test processes would each do so side by side."""

from ladderline_streams.pool.warm_up import warm_up
from ladderline_streams.refit.compute import refit

if __name__ == "__main__":
    for fit in refit(warm_up(days=30), {}, tune=True).fits.values():
        fit.curves()
