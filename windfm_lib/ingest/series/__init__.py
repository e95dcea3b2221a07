"""Parsed rows as a time series: its step, its place on the market's grid, and its repeats."""
