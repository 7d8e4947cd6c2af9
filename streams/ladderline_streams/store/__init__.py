"""All that knows a Redis key."""
