"""Sharing a test's cases between `make test` and `make test-all`."""

import pytest


def extended_after(count, cases):
    """Parameters for one argument, such as a seed. All but the first `count` are marked `extended`."""
    return [pytest.param(case, marks=pytest.mark.extended if at >= count else ()) for at, case in enumerate(cases)]
