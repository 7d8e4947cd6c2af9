"""Bytes for other processes: packed arrays, and JSON written by kernels."""
