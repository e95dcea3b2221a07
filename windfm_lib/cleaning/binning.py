"""One turbine's power curve and its scatter, by the method of bins, made robust to what pulls output down."""

import numpy as np

from windfm_lib.arrays import Floats, Mask
from windfm_lib.cleaning.curves import KNOT_SPACING_MS, KNOTS_MS
from windfm_lib.cleaning.series import Counts, earlier, later

MIN_BIN_READINGS = 8
MIN_BINS = 4
# The normal distribution's quantile levels at -1, 0, +1 and +2 standard deviations.
SIGMA_LEVELS = (0.16, 0.5, 0.84, 0.977)
MIN_TAIL_READINGS = 100
# Shares of rated power: the least σ, the most that a guess adds to it, and the least rise of a real curve.
MIN_SIGMA_SHARE = 0.012
GUESSED_SIGMA_SHARE = 0.15
MIN_RISE_SHARE = 0.05
# A curve has levelled off if its last three bins rise by less than this factor, above this share of rated.
LEVEL_RISE, LEVEL_MIN_SHARE = 1.02, 0.4
# A bin's floor is at most this share of its median. Trimming ends once it drops less than the last share.
FLOOR_SHARE = 0.8
MAX_TRIMS, SETTLED_TRIM_SHARE = 4, 0.005
# A pitch-regulated turbine's output per unit, against wind speed over the speed at half power.
TYPICAL_SPEEDS = np.array([0.0, 0.36, 0.5, 0.7, 0.85, 1.0, 1.15, 1.3, 1.45, 1.6])
TYPICAL_OUTPUTS = np.array([0.0, 0.001, 0.045, 0.16, 0.3, 0.5, 0.74, 0.91, 0.98, 1.0])


def wind_bins(wind_ms: Floats) -> Counts:
    return np.minimum(np.rint(wind_ms / KNOT_SPACING_MS).astype(int), len(KNOTS_MS) - 1)


def _bin_quantiles(values: Floats, bins: Counts, counts: Counts, levels: tuple[float, ...]) -> list[Floats]:
    """For each level, the quantile of every bin. Those of empty bins are meaningless.

    An offset per bin lets one sort order all bins, where `scipy.stats.binned_statistic` would loop.
    """
    offsets = np.arange(len(counts)) * (np.ptp(values) + 1)
    ordered, firsts = np.sort(values + offsets[bins]), np.cumsum(counts) - counts
    picks = (firsts + np.rint(level * (counts - 1)).astype(int) for level in levels)
    return [ordered.take(pick, mode="clip") - offsets for pick in picks]


def fit_curve(wind_ms: Floats, power_mw: Floats, rated_mw: float, is_hidden: Mask) -> tuple[Floats, Floats]:
    """The power and its σ at `KNOTS_MS`, from one turbine's paired readings. NaN if they are too few.

    This is the method of bins: medians first, then the mean and the scatter of the readings around them.
    `is_hidden` marks the knots at which orders took readings away. Gaps there follow a typical curve.
    """
    from scipy.optimize import isotonic_regression

    is_kept = _is_above_floor(wind_ms, power_mw)
    wind_ms, power_mw = wind_ms[is_kept], power_mw[is_kept]
    bins = wind_bins(wind_ms)
    counts = np.bincount(bins, minlength=len(KNOTS_MS))
    is_full = counts >= MIN_BIN_READINGS
    no_curve = np.full(len(KNOTS_MS), np.nan)
    if is_full.sum() < MIN_BINS:
        return no_curve, no_curve
    speeds_ms, sizes = np.bincount(bins, wind_ms, len(counts))[is_full] / counts[is_full], counts[is_full]
    medians_mw = _bin_quantiles(power_mw, bins, counts, (0.5,))[0][is_full]
    residual_mw = power_mw - np.interp(wind_ms, speeds_ms, medians_mw)
    low, middle, high, top = _bin_quantiles(residual_mw, bins, counts, SIGMA_LEVELS)
    # Stops and deratings all lie below the curve, so only the upper side can tell how heavy the tails are.
    sigmas_mw = np.maximum((high - low) / 2, np.where(counts >= MIN_TAIL_READINGS, (top - middle) / 2, 0))
    is_near = np.abs(residual_mw - middle[bins]) <= 3 * sigmas_mw[bins] + 1e-9
    shifts_mw = np.bincount(bins, residual_mw * is_near, len(counts))[is_full]
    means_mw = medians_mw + shifts_mw / np.bincount(bins, is_near, len(counts))[is_full]
    means_mw = isotonic_regression(np.maximum(means_mw, 0), weights=sizes).x
    if means_mw[-1] - means_mw[0] < MIN_RISE_SHARE * rated_mw:
        return no_curve, no_curve

    # Widen σ where a bin has few readings, and raise it to the mean of its neighbours' σ.
    sigmas_mw = sigmas_mw[is_full] * (1 + 2 / np.sqrt(sizes))
    sigmas_mw = np.fmax(sigmas_mw, (earlier(sigmas_mw) + later(sigmas_mw)) / 2)
    curve_mw = np.interp(KNOTS_MS, speeds_ms, means_mw)
    sigma_mw = np.maximum(np.interp(KNOTS_MS, speeds_ms, sigmas_mw), MIN_SIGMA_SHARE * rated_mw)
    for knot in np.flatnonzero(is_hidden & ~is_full & (speeds_ms[0] < KNOTS_MS) & (speeds_ms[-1] > KNOTS_MS)):
        # A straight line across the gap would cut off the curve's knee.
        below = np.searchsorted(speeds_ms, KNOTS_MS[knot]) - 1
        typical_mw = _typical_curve_mw(speeds_ms[below], means_mw[below], rated_mw)[knot]
        curve_mw[knot] = np.clip(typical_mw, curve_mw[knot], means_mw[below + 1])
    has_levelled = LEVEL_MIN_SHARE * rated_mw < means_mw[-1] < LEVEL_RISE * means_mw[-3]
    for is_unseen, edge in ((speeds_ms[0] > KNOTS_MS, 0), (speeds_ms[-1] < KNOTS_MS, -1)):
        if edge == 0 or not has_levelled:
            guess_mw = _typical_curve_mw(speeds_ms[edge], means_mw[edge], rated_mw)[is_unseen]
            doubt_mw = np.minimum(np.abs(guess_mw - means_mw[edge]) / 2, GUESSED_SIGMA_SHARE * rated_mw)
            curve_mw[is_unseen] = guess_mw
            sigma_mw[is_unseen] += doubt_mw
    return curve_mw, sigma_mw


def _typical_curve_mw(speed_ms: float, power_mw: float, rated_mw: float) -> Floats:
    """A typical curve through one point, for the winds that the past did not have or the limit hid."""
    top_mw = max(rated_mw, power_mw)
    stretch = np.interp(power_mw / top_mw, TYPICAL_OUTPUTS, TYPICAL_SPEEDS) / max(speed_ms, KNOT_SPACING_MS)
    return top_mw * np.interp(KNOTS_MS * stretch, TYPICAL_SPEEDS, TYPICAL_OUTPUTS)


def _is_above_floor(wind_ms: Floats, power_mw: Floats) -> Mask:
    """False for readings far below what a wind at least 1 m/s lighter gives.

    More wind gives no less power, so this drops undeclared curtailment even where it fills most of a bin.
    """
    bins, is_kept = wind_bins(wind_ms), np.ones(len(wind_ms), bool)
    for _ in range(MAX_TRIMS if len(bins) else 0):
        counts = np.bincount(bins[is_kept], minlength=len(KNOTS_MS))
        middle, high = _bin_quantiles(power_mw[is_kept], bins[is_kept], counts, SIGMA_LEVELS[1:3])
        floors_mw = np.minimum(middle - 2 * (high - middle), FLOOR_SHARE * middle) * (
            counts >= 4 * MIN_BIN_READINGS
        )
        is_low = is_kept & (power_mw < earlier(earlier(np.maximum.accumulate(floors_mw), 0), 0)[bins])
        is_kept &= ~is_low
        if is_low.mean() < SETTLED_TRIM_SHARE:
            break
    return is_kept
