"""Readers of what market operators publish: prices, and recorded frequency or AGC signals."""
