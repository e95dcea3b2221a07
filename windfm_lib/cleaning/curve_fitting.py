"""Fits power curves to raw past readings, which still hold their faults, stops and curtailment."""

import numpy as np
import pandas as pd

from windfm_lib.cleaning.curtailment import KEPT_SHARE, against_limit, is_at_setpoint
from windfm_lib.cleaning.curves import KNOT_SPACING_MS, KNOTS_MS, PowerCurves
from windfm_lib.cleaning.fleet import IDLE_SHARE, Fleet
from windfm_lib.cleaning.grid import MAX_WIND_MS, Grid, limit_on
from windfm_lib.cleaning.sensors import CALM_MS, PRODUCING_SHARE, is_mid_range
from windfm_lib.cleaning.series import Counts, Floats, Mask, earlier, later
from windfm_lib.clock import MarketClock
from windfm_lib.settings.cleaning import CleaningSettings

# A turbine that has been silent for longer was renamed or taken down.
ROSTER_DAYS = 30
LARGEST_OVER_MEAN_RATING = 2.5
SURE_TO_RUN_MS = 5.0
MIN_BIN_READINGS = 8
MIN_BINS = 4
MIN_SIGMA_SHARE = 0.012
GUESSED_SIGMA_SHARE = 0.15
LIMIT_TESTS = range(12, 500)
MIN_CHANGES = 100
# A pitch-regulated turbine's output per unit, against wind speed over the speed at half power.
TYPICAL_SPEEDS = np.array([0.0, 0.36, 0.5, 0.7, 0.85, 1.0, 1.15, 1.3, 1.45, 1.6])
TYPICAL_OUTPUTS = np.array([0.0, 0.001, 0.045, 0.16, 0.3, 0.5, 0.74, 0.91, 0.98, 1.0])


def fit_power_curves(
    readings: pd.DataFrame,
    limit_mw: pd.Series,
    clock: MarketClock,
    capacity_mw: float,
    settings: CleaningSettings,
) -> PowerCurves:
    """Learns from `readings`, which must all be in the past of the days to clean.

    Without wind the turbines get no curve, but the result still tells how many there are.
    """
    stamps = readings["time"][readings["power_mw"].notna()]
    if stamps.empty:
        return PowerCurves()
    grid = Grid(readings, pd.date_range(stamps.min(), stamps.max(), freq=clock.step), clock.step)
    power_mw = grid.values("power_mw")
    is_current = np.isfinite(power_mw[:, -round(ROSTER_DAYS * 24 / clock.step_hours) :]).any(axis=1)
    if not is_current.any():
        return PowerCurves()
    turbines = tuple(name for name, current in zip(grid.turbines, is_current, strict=True) if current)
    power_mw, wind_ms = power_mw[is_current], grid.values("wind_speed_ms")[is_current]
    rated_mw = _ratings_mw(power_mw, capacity_mw)[:, None]
    power_mw = np.where(np.abs(power_mw) <= 1.2 * rated_mw, np.maximum(power_mw, 0), np.nan)

    fleet = Fleet.of(
        turbines, np.isfinite(power_mw), PowerCurves(), capacity_mw, settings.min_reporting_share
    )
    limits_mw = limit_on(limit_mw, grid.times, clock.step, capacity_mw)
    is_at_limit, is_over_limit = against_limit(fleet.total(power_mw), limits_mw, capacity_mw)
    tests = is_at_limit[is_at_limit | is_over_limit][-LIMIT_TESTS.stop :]
    kept_share = float(tests.mean()) if len(tests) >= LIMIT_TESTS.start else np.nan
    if kept_share < KEPT_SHARE:
        is_at_limit &= earlier(is_at_limit, False) & later(is_at_limit, False)
    setpoint_mw = grid.values("setpoint_mw")[is_current]

    is_working, is_blowing = is_mid_range(power_mw, rated_mw), wind_ms >= CALM_MS
    is_usable = np.isfinite(power_mw) & (wind_ms >= 0) & (wind_ms <= MAX_WIND_MS)
    is_usable &= ~(is_at_limit & settings.detect_curtailment)
    is_usable &= ~(is_at_setpoint(power_mw, setpoint_mw, rated_mw) & (setpoint_mw == earlier(setpoint_mw)))
    is_usable &= (power_mw > IDLE_SHARE * rated_mw) | (wind_ms < SURE_TO_RUN_MS)
    is_usable &= is_blowing | (power_mw < PRODUCING_SHARE * rated_mw)
    is_usable &= ~(_is_held(power_mw) & is_working) & ~(_is_held(wind_ms) & is_blowing)
    fits = [
        _fit_curve(wind[usable], power[usable], rated)
        for wind, power, usable, rated in zip(wind_ms, power_mw, is_usable, rated_mw[:, 0], strict=True)
    ]
    curve_mw, sigma_mw = (np.array(part) for part in zip(*fits, strict=True))
    repeat_shares = _repeat_share(power_mw, is_working & ~is_at_limit), _repeat_share(wind_ms, is_blowing)
    return PowerCurves(turbines, curve_mw, sigma_mw, rated_mw[:, 0], kept_share, *repeat_shares)


def _ratings_mw(power_mw: Floats, capacity_mw: float) -> Floats:
    """An equal share of the capacity, or more for a turbine that has kept up more, as in a mixed fleet."""
    share_mw = capacity_mw / len(power_mw)
    sustained_mw = np.minimum(power_mw, np.minimum(earlier(power_mw), later(power_mw)))
    sustained_mw[~(sustained_mw <= min(LARGEST_OVER_MEAN_RATING * share_mw, capacity_mw))] = 0
    return np.maximum(share_mw, np.quantile(sustained_mw, 0.998, axis=1))


def _is_held(values: Floats) -> Mask:
    is_repeat = values == earlier(values)
    is_third = is_repeat & earlier(is_repeat, False)
    return is_third & earlier(is_third, False)


def _repeat_share(values: Floats, counts: Mask) -> float:
    is_new = counts & (values != earlier(values)) & np.isfinite(later(values))
    return float((values == later(values))[is_new].mean()) if is_new.sum() >= MIN_CHANGES else np.nan


def _bin_quantiles(values: Floats, bins: Counts, counts: Counts, levels: tuple[float, ...]) -> list[Floats]:
    """Quantiles within each bin, by one sort of all values with the bins set apart. Empty bins hold noise."""
    offsets = np.arange(len(counts)) * (np.ptp(values) + 1)
    ordered, firsts = np.sort(values + offsets[bins]), np.cumsum(counts) - counts
    picks = (firsts + np.rint(level * (counts - 1)).astype(int) for level in levels)
    return [ordered.take(pick, mode="clip") - offsets for pick in picks]


def _fit_curve(wind_ms: Floats, power_mw: Floats, rated_mw: float) -> tuple[Floats, Floats]:
    """The method of bins: medians first, then the mean and the scatter of the readings around them."""
    from scipy.optimize import isotonic_regression

    bins = np.minimum(np.rint(wind_ms / KNOT_SPACING_MS).astype(int), len(KNOTS_MS) - 1)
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
