"""Speed and memory, one measure to a file."""
