"""General searches for a model's parameters."""
