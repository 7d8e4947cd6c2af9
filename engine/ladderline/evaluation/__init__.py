"""How well models predict, and whether a refit takes new parameters."""
