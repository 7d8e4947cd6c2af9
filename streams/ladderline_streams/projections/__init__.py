"""All that readers see of a pool, one Redis key to a projection. `store/pool_writer.py` writes them."""
