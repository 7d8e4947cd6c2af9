"""What the API reads from Redis."""
