"""The three curves of doi:10.3969/j.issn.1006-6047.2014.05.006 (Eq. 5 to 7), fitted by least squares.

A curve is only read at the ten bins' right edges. Parameters run along the last axis, in the paper's order.
"""

from collections.abc import Callable

import numpy as np

from windfm_lib.arrays import Floats

BIN_WIDTH = 0.1
RIGHT_EDGES = np.arange(1, 11) / 10
POWERS = RIGHT_EDGES[:, None] ** np.array([3, 2, 1, 0])
ITERATIONS = 120
# Levenberg-Marquardt's damping: its first value, its range, and its factors after a good and a bad step.
FIRST_DAMPING, DAMPING_RANGE = 0.1, (1e-9, 1e9)
DAMPING_AFTER_SUCCESS, DAMPING_AFTER_FAILURE = 0.3, 4
# Keeps the damped matrix invertible where a parameter has no effect.
MIN_CURVATURE = 1e-3
MIN_START_HEIGHT = 0.05
# The centres and widths of the three bells, for each start of the fit.
GAUSSIAN_STARTS = (
    ((0.05, 0.4, 0.95), (0.15, 0.3, 0.15)),
    ((0.1, 0.3, 0.65), (0.08, 0.2, 0.15)),
    ((0.1, 0.55, 0.85), (0.25, 0.15, 0.12)),
    ((0.1, 0.6, 1.0), (0.12, 0.5, 0.08)),
    ((0.0, 0.3, 0.7), (0.1, 0.4, 0.08)),
    ((0.1, 0.45, 0.6), (0.15, 0.08, 0.5)),
    ((0.12, 0.3, 0.9), (0.06, 0.35, 0.1)),
)
# Denominators without a root among the bins: (x + 0.1)³, (x + 1)³ and (x + 0.1)²(x − 1.2).
RATIONAL_STARTS = ((0.3, 0.03, 0.001), (3.0, 3.0, 1.0), (-1.0, -0.23, -0.012))
Model = Callable[[Floats], tuple[Floats, Floats]]


def gaussian3(parameters: Floats) -> tuple[Floats, Floats]:
    """The values at the right edges, and their derivatives by a1, b1, c1, a2 and so on."""
    height, centre, width = (parameters[..., None, first::3] for first in range(3))
    distance = (RIGHT_EDGES[:, None] - centre) / width
    bell = np.exp(-(distance**2))
    by_centre = 2 * height * bell * distance / width
    slopes = np.stack([bell, by_centre, by_centre * distance], axis=-1)
    return (height * bell).sum(axis=-1), slopes.reshape(*slopes.shape[:-2], 9)


def rational33(parameters: Floats) -> tuple[Floats, Floats]:
    """The values at the right edges, and their derivatives by p1 to p4 and q1 to q3."""
    below = POWERS[:, :1] + (parameters[..., None, 4:] * POWERS[:, 1:]).sum(axis=-1, keepdims=True)
    values = (parameters[..., None, :4] * POWERS).sum(axis=-1, keepdims=True) / below
    return values[..., 0], np.concatenate([POWERS / below, -values * POWERS[:, 1:] / below], axis=-1)


def fit_curve(name: str, densities: Floats) -> tuple[Floats, Floats]:
    """Fit the curve `name` to each row of `densities`, (rows, 10). Returns parameters and fitted values."""
    if name == "polynomial3":
        parameters = _linear_fit(POWERS, densities)
        return parameters, (parameters[:, None] * POWERS).sum(axis=-1)
    if name == "gaussian3":
        return _descend(
            gaussian3, np.array([_gaussian_start(densities, *s) for s in GAUSSIAN_STARTS]), densities
        )
    return _descend(rational33, np.array([_rational_start(densities, s) for s in RATIONAL_STARTS]), densities)


def _linear_fit(design: Floats, densities: Floats) -> Floats:
    return (densities[:, None] * np.linalg.pinv(design)).sum(axis=-1)


def _gaussian_start(densities: Floats, centres: tuple[float, ...], widths: tuple[float, ...]) -> Floats:
    heights = _linear_fit(np.exp(-(((RIGHT_EDGES[:, None] - centres) / widths) ** 2)), densities)
    return np.stack(
        np.broadcast_arrays(np.maximum(heights, MIN_START_HEIGHT), centres, widths), axis=-1
    ).reshape(-1, 9)


def _rational_start(densities: Floats, below: tuple[float, ...]) -> Floats:
    above = _linear_fit(POWERS / (POWERS @ (1, *below))[:, None], densities)
    return np.column_stack([above, np.tile(below, (len(above), 1))])


def _descend(model: Model, parameters: Floats, densities: Floats) -> tuple[Floats, Floats]:
    """Levenberg-Marquardt on all starts (first axis) and rows at once.

    SciPy's `least_squares` would need a call for each: over a thousand on a 10-minute farm.
    """
    values, slopes = model(parameters)
    errors = ((densities - values) ** 2).sum(axis=-1)
    damping, identity = np.full(errors.shape, FIRST_DAMPING), np.eye(parameters.shape[-1])
    # A step that is far too long overflows. Its error is then NaN or infinite, so it is rejected.
    with np.errstate(all="ignore"):
        for _ in range(ITERATIONS):
            curvature = slopes.mT @ slopes
            brake = damping[..., None, None] * identity * (curvature + MIN_CURVATURE)
            step = np.linalg.solve(curvature + brake, slopes.mT @ (densities - values)[..., None])
            trial = parameters + step[..., 0]
            trial_values, trial_slopes = model(trial)
            trial_errors = ((densities - trial_values) ** 2).sum(axis=-1)
            is_better = (trial_errors < errors) & np.isfinite(trial_slopes).all(axis=(-1, -2))
            for kept, tried in ((parameters, trial), (values, trial_values), (slopes, trial_slopes)):
                kept[is_better] = tried[is_better]
            errors = np.where(is_better, trial_errors, errors)
            factor = np.where(is_better, DAMPING_AFTER_SUCCESS, DAMPING_AFTER_FAILURE)
            damping = np.clip(damping * factor, *DAMPING_RANGE)
    best = errors.argmin(axis=0), np.arange(len(densities))
    return parameters[best], values[best]
