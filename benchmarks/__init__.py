"""Measurements beside other rating software. Each is run as `python -m benchmarks.NAME`."""
