"""Fetching weather, reading its formats, and what further sources add."""
