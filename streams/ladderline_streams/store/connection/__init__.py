"""Connecting to Redis, and what the server must allow."""
