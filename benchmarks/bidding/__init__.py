"""Bids of stored wind."""
