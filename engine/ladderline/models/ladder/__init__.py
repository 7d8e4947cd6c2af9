"""The rating that players see. It follows WHR, but moves only by receipts. Only `step` needs Numba."""
