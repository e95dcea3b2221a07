"""Steps: read as of a moment, call the science, return rows. `Pipeline` runs them for a farm."""

from windfm_lib.steps.pipeline import Pipeline

__all__ = ["Pipeline"]
