"""A simulated platform playing against the embedded service."""
