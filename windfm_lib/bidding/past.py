"""A forecast day whose outcome is known."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from windfm_lib.arrays import Floats

# Below this share of readings a day's capacity is too uncertain to judge a method by.
MIN_COVERAGE = 0.9


@dataclass(frozen=True)
class PastDay:
    """An out-of-sample forecast of a day that was over at the gate, beside what happened.

    `quantiles_mw` has shape (intervals, levels). `actual_mw`, which is NaN in a gap, and `limit_mw` have one
    value for each interval.
    """

    day: date
    quantiles_mw: Floats
    actual_mw: Floats
    limit_mw: Floats

    @property
    def is_well_recorded(self) -> bool:
        """Whether the day has enough readings to judge a bid by."""
        return bool(np.isfinite(self.actual_mw).mean() >= MIN_COVERAGE)
