"""Whole runs and drills."""
