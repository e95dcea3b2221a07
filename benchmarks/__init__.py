"""Measurements of accuracy, speed and memory, by stage. `python -m benchmarks` lists them."""
