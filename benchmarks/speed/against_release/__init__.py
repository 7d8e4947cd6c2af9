"""Today's code and the last release, timed in turns. Each has its own Redis and topics."""
