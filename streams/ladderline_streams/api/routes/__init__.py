"""The routes, one file for each group. `api.app` mounts them."""
