"""The ladder: its state, and the tasks that still need receipts."""
