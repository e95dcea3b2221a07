"""Prices, signals and reserve products."""
