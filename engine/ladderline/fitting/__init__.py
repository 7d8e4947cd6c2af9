"""Choosing parameters and scoring predictions."""
