"""What the last release promised and stored, held against today's code."""
