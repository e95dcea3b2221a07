"""The turbines that are known at each moment, and how some of them stand in for the whole farm."""

from dataclasses import dataclass

import numpy as np

from windfm_lib.cleaning.curves import KNOTS_MS, PowerCurves
from windfm_lib.cleaning.series import Counts, Floats, Mask, fleet_sum, ratio

# Up to this share of rated power, a turbine is not producing.
IDLE_SHARE = 0.005


@dataclass(frozen=True)
class Fleet:
    """A turbine is known if the curves name it, or from its first reading on. A farm-level file has one."""

    capacity_mw: float
    is_known: Mask
    count: Counts
    rated_mw: Floats
    curve_mw: Floats
    sigma_mw: Floats
    weight: Floats
    min_reporting_share: float

    @classmethod
    def of(
        cls,
        turbines: tuple[str, ...],
        reading_mw: Floats,
        curves: PowerCurves,
        capacity_mw: float,
        min_reporting_share: float,
    ) -> "Fleet":
        rows = [turbines.index(name) for name in curves.turbines]
        is_known = np.logical_or.accumulate(np.isfinite(reading_mw), axis=1)
        is_known[rows] = True
        count = is_known.sum(axis=0)
        curve_mw, sigma_mw = np.full((2, len(turbines), len(KNOTS_MS)), np.nan)
        learnt_mw, weight = np.zeros((len(turbines), 1)), np.ones((len(turbines), 1))
        curve_mw[rows], sigma_mw[rows], learnt_mw[rows, 0] = curves.power_mw, curves.sigma_mw, curves.rated_mw
        if curves.has_curve:
            size_mw = curves.power_mw.mean(axis=1)
            weight[rows, 0] = np.nan_to_num(size_mw / np.nanmean(size_mw), nan=1)
        rated_mw = np.maximum(capacity_mw / np.maximum(count, 1), learnt_mw)
        return cls(capacity_mw, is_known, count, rated_mw, curve_mw, sigma_mw, weight, min_reporting_share)

    def total(self, values: Floats) -> Floats:
        """The farm's sum, with silent turbines doing as the others do. NaN if too few have a value."""
        has_value = np.isfinite(values) & self.is_known
        scale = ratio(fleet_sum(self.weight * self.is_known), fleet_sum(self.weight * has_value))
        is_enough = has_value.sum(axis=0) >= self.min_reporting_share * self.count
        return np.where(is_enough, fleet_sum(np.where(has_value, values, np.nan)) * scale, np.nan)
