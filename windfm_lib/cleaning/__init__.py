"""From raw SCADA readings to the farm's cleaned output and its available power, without seeing the future."""

from windfm_lib.cleaning.curve_fitting import fit_power_curves
from windfm_lib.cleaning.curves import PowerCurves
from windfm_lib.cleaning.day import CleanedDay, clean_day
from windfm_lib.cleaning.history import clean_history
from windfm_lib.cleaning.site import Site

__all__ = ["CleanedDay", "PowerCurves", "Site", "clean_day", "clean_history", "fit_power_curves"]
