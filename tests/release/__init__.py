"""What each release promised and stored, held against today's code."""
