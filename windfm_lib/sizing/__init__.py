"""From a history of curtailment to a synthetic year, and the battery that pays best on it."""

from windfm_lib.sizing.sensitivity import sensitivities
from windfm_lib.sizing.storage import Sizing, battery_of, size_storage
from windfm_lib.sizing.synthetic import CurtailmentYear, synthetic_year

__all__ = ["CurtailmentYear", "Sizing", "battery_of", "sensitivities", "size_storage", "synthetic_year"]
