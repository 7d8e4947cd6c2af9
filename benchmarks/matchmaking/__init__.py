"""How even the games of `match` are on a simulated platform, beside those of a plain matchmaker."""
