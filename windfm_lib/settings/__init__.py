"""The farm file as small frozen types, one module for each group of tables."""

from windfm_lib.settings.farm import Farm
from windfm_lib.settings.loading import load_farm

__all__ = ["Farm", "load_farm"]
