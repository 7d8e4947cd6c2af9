"""The Bayesian filter: its state, and how each game updates it."""
