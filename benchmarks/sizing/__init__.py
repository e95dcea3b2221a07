"""Sizing the battery."""
