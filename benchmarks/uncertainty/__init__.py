"""Error intervals."""
