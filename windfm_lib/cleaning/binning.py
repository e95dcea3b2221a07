"""One turbine's power curve and its scatter, by the method of bins, made robust to what pulls output down."""

import numpy as np

from windfm_lib.cleaning.curves import KNOT_SPACING_MS, KNOTS_MS
from windfm_lib.cleaning.series import Counts, Floats, Mask, earlier, later

MIN_BIN_READINGS = 8
MIN_BINS = 4
MIN_SIGMA_SHARE = 0.012
GUESSED_SIGMA_SHARE = 0.15
MAX_TRIMS = 4
# A pitch-regulated turbine's output per unit, against wind speed over the speed at half power.
TYPICAL_SPEEDS = np.array([0.0, 0.36, 0.5, 0.7, 0.85, 1.0, 1.15, 1.3, 1.45, 1.6])
TYPICAL_OUTPUTS = np.array([0.0, 0.001, 0.045, 0.16, 0.3, 0.5, 0.74, 0.91, 0.98, 1.0])


def wind_bins(wind_ms: Floats) -> Counts:
    return np.minimum(np.rint(wind_ms / KNOT_SPACING_MS).astype(int), len(KNOTS_MS) - 1)


def _bin_quantiles(values: Floats, bins: Counts, counts: Counts, levels: tuple[float, ...]) -> list[Floats]:
    """Quantiles within each bin, by one sort of all values with the bins set apart. Empty bins hold noise."""
    offsets = np.arange(len(counts)) * (np.ptp(values) + 1)
    ordered, firsts = np.sort(values + offsets[bins]), np.cumsum(counts) - counts
    picks = (firsts + np.rint(level * (counts - 1)).astype(int) for level in levels)
    return [ordered.take(pick, mode="clip") - offsets for pick in picks]


def fit_curve(wind_ms: Floats, power_mw: Floats, rated_mw: float) -> tuple[Floats, Floats]:
    """The method of bins: medians first, then the mean and the scatter of the readings around them."""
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
    low, middle, high, top = _bin_quantiles(residual_mw, bins, counts, (0.16, 0.5, 0.84, 0.977))
    # Stops and deratings all lie below the curve, so only the upper side can tell how heavy the tails are.
    sigmas_mw = np.maximum((high - low) / 2, np.where(counts >= 100, (top - middle) / 2, 0))
    is_near = np.abs(residual_mw - middle[bins]) <= 3 * sigmas_mw[bins] + 1e-9
    shifts_mw = np.bincount(bins, residual_mw * is_near, len(counts))[is_full]
    means_mw = medians_mw + shifts_mw / np.bincount(bins, is_near, len(counts))[is_full]
    means_mw = isotonic_regression(np.maximum(means_mw, 0), weights=sizes).x
    if means_mw[-1] - means_mw[0] < 0.05 * rated_mw:
        return no_curve, no_curve

    # Few readings understate the scatter, and so does a bin beside a steeper one.
    sigmas_mw = sigmas_mw[is_full] * (1 + 2 / np.sqrt(sizes))
    sigmas_mw = np.fmax(sigmas_mw, (earlier(sigmas_mw) + later(sigmas_mw)) / 2)
    curve_mw = np.interp(KNOTS_MS, speeds_ms, means_mw)
    sigma_mw = np.maximum(np.interp(KNOTS_MS, speeds_ms, sigmas_mw), MIN_SIGMA_SHARE * rated_mw)
    for is_unseen, edge in ((speeds_ms[0] > KNOTS_MS, 0), (speeds_ms[-1] < KNOTS_MS, -1)):
        has_levelled = edge == -1 and means_mw[-1] < 1.02 * means_mw[-3] and means_mw[-1] > 0.4 * rated_mw
        if not has_levelled:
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
    """More wind gives no less power. This drops undeclared curtailment even where it is a bin's majority."""
    bins, is_kept = wind_bins(wind_ms), np.ones(len(wind_ms), bool)
    for _ in range(MAX_TRIMS if len(bins) else 0):
        counts = np.bincount(bins[is_kept], minlength=len(KNOTS_MS))
        middle, high = _bin_quantiles(power_mw[is_kept], bins[is_kept], counts, (0.5, 0.84))
        floors_mw = np.minimum(middle - 2 * (high - middle), 0.8 * middle) * (counts >= 4 * MIN_BIN_READINGS)
        is_low = is_kept & (power_mw < earlier(earlier(np.maximum.accumulate(floors_mw), 0), 0)[bins])
        is_kept &= ~is_low
        if is_low.mean() < 0.005:
            break
    return is_kept
