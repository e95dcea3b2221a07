"""windfm's assets, each declared once: read as of a moment, call the science, return rows.

`graph` lists them in order, and `Pipeline` runs them for a farm.
"""

from windfm_lib.steps.pipeline import Pipeline

__all__ = ["Pipeline"]
