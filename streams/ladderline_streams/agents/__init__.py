"""The Faust agents, and the loops that feed them."""
