"""Cleaning SCADA."""
