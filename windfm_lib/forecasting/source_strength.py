"""Which weather sources say enough about a farm's power to be used."""

from collections.abc import Sequence

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.uncertainty.correlation import pearson

_LEAST_SHARE_OF_BEST = 0.25


def strength_of(wind_ms: Floats, power: Floats) -> float:
    """The correlation of forecast wind with power where both are known, or 0 if there is none to measure."""
    both = np.isfinite(wind_ms) & np.isfinite(power)
    return float(np.nan_to_num(pearson(wind_ms[both], power[both])))


def are_useful(strengths: Sequence[float]) -> list[bool]:
    """A source that is far weaker than the best only adds noise, most of all when it fills another's gaps.

    >>> are_useful([0.9, 0.5, 0.1]), are_useful([0.1])
    ([True, True, False], [True])
    """
    best = max(strengths, default=0)
    return [best <= 0 or strength >= _LEAST_SHARE_OF_BEST * best for strength in strengths]
