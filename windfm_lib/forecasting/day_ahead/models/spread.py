"""Quantiles around a point forecast, read from what followed similar forecasts."""

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.forecasting.day_ahead.models.forecaster import Training

_KNOTS = 25
# The share of outcomes to each side of a knot is this factor × hours^(-1/5), as for a kernel smoother.
_BANDWIDTH_FACTOR = 0.35


def fit_spread(point_pu: Floats, target_pu: Floats, levels: Floats) -> Floats:
    """A table with a row per knot: the point forecast, then the quantiles of the outcomes near it.

    Outcomes are used as they are, not as errors, which keeps the point masses at zero and rated power.
    """
    points = np.broadcast_to(point_pu[..., None], target_pu.shape)
    is_known = np.isfinite(points) & np.isfinite(target_pu)
    if not is_known.any():
        return np.array([[0.0, *levels]])
    order = np.argsort(points[is_known], kind="stable")
    points, outcomes = points[is_known][order], target_pu[is_known][order]
    hours = is_known.any(axis=-1).sum()
    reach = min(0.5, _BANDWIDTH_FACTOR * hours**-0.2) * len(points)
    rows = []
    for middle in np.linspace(reach / 4, len(points) - reach / 4, _KNOTS):
        half = max(1.0, min(reach, middle, len(points) - middle))
        near = slice(max(0, int(middle - half)), int(middle + half) + 1)
        rows.append([points[near].mean(), *np.quantile(outcomes[near], levels)])
    return np.array(rows)


def apply_spread(table: Floats, point_pu: Floats) -> Floats:
    """Quantiles for each point forecast, on a new last axis."""
    return np.stack([np.interp(point_pu, table[:, 0], column) for column in table.T[1:]], axis=-1)


def cross_fit_spread(held_out_point_pu: Floats, training: Training) -> tuple[Floats, Floats]:
    """The table from all days, and each day's quantiles from a table that left its fold out."""
    quantiles = np.empty((*held_out_point_pu.shape, len(training.levels)))
    for held_out in training.folds():
        table = fit_spread(held_out_point_pu[~held_out], training.target_pu[~held_out], training.levels)
        quantiles[held_out] = apply_spread(table, held_out_point_pu[held_out])
    return fit_spread(held_out_point_pu, training.target_pu, training.levels), quantiles
