"""What all routes share: the server, middleware, request bodies, errors and timeouts."""
