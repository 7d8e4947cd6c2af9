"""A refit, from the decision to start one until it is live."""
