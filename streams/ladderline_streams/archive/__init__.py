"""The archive: sealed games, receipts and checkpoints, in a folder or a bucket."""
