"""Loads the optional libraries that decode grids."""

import warnings
from importlib import import_module
from types import ModuleType

from windfm_lib.errors import InputError


def grid_library(name: str) -> ModuleType:
    """The module `name`. Raises InputError, with the command that installs it, if it cannot be loaded."""
    try:
        with warnings.catch_warnings():
            # Compiled wheels warn of the NumPy that they were built against, which a user cannot mend.
            warnings.filterwarnings("ignore", "numpy.ndarray size changed")
            return import_module(name)
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"GRIB and NetCDF need {name}, which cannot be loaded ({error}). "
            "In windfm's checkout, run: pip install '.[grids]'"
        ) from None
