"""Fitting the filter's terms to a pool's games."""
