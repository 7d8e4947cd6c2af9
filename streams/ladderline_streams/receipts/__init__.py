"""A pool's receipts as one packed log, its index by game id, and their JSON."""
