"""Fits power curves to raw past readings, which still hold their faults, stops and curtailment."""

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, Mask
from windfm_lib.cleaning import setpoints
from windfm_lib.cleaning.binning import MIN_BIN_READINGS, fit_curve, wind_bins
from windfm_lib.cleaning.curtailment import KEPT_SHARE, PLATEAU_STEP_SHARE, against_limit
from windfm_lib.cleaning.curves import KNOTS_MS, PowerCurves
from windfm_lib.cleaning.fleet import IDLE_SHARE, Fleet
from windfm_lib.cleaning.grid import Grid, limit_on
from windfm_lib.cleaning.maintenance import with_silent_turbines_out
from windfm_lib.cleaning.metering import wind_side
from windfm_lib.cleaning.sensors import CALM_MS, MAX_WIND_MS, PRODUCING_SHARE, Spans, is_mid_range
from windfm_lib.cleaning.series import Counts, change, earlier, is_repeat, later
from windfm_lib.cleaning.site import Site
from windfm_lib.clock import MarketClock
from windfm_lib.settings.cleaning import CleaningSettings

# A turbine that has been silent for longer was renamed or taken down.
ROSTER_DAYS = 30
LARGEST_OVER_MEAN_RATING = 2.5
# A turbine's rating is this quantile of the power that it kept up for three intervals.
RATING_QUANTILE = 0.998
MAX_OUTPUT_SHARE = 1.2
SURE_TO_RUN_MS = 5.0
# Obedience is judged on the latest intervals in which the output reached the limit.
MIN_LIMIT_TESTS, MAX_LIMIT_TESTS = 12, 500
# A bin's limited hours are left out if more than this share of them was held: with, and without, enough
# readings from unlimited hours.
BIASED_SHARE, BIASED_SHARE_IF_SCARCE = 0.1, 0.5
MIN_CHANGES = 100


def fit_power_curves(
    readings: pd.DataFrame,
    limit_mw: pd.Series,
    clock: MarketClock,
    capacity_mw: float,
    settings: CleaningSettings,
    site: Site | None = None,
) -> PowerCurves:
    """Fit each turbine's power curve to `readings`, which must all be older than the days to clean.

    The arguments are those of `clean_day`. Without wind the turbines get no curve, but the result still tells
    how many there are. Without readings it is empty.
    """
    stamps = readings["time"][readings["power_mw"].notna()]
    if stamps.empty:
        return PowerCurves()
    grid = Grid(readings, pd.date_range(stamps.min(), stamps.max(), freq=clock.step), clock.step)
    site, spans = site or Site(), Spans.of(settings, clock)
    wind = wind_side(grid, limit_on(limit_mw, grid.times, clock.step, capacity_mw), site, capacity_mw, spans)
    power_mw, limits_mw = wind.reading_mw, wind.limit_mw
    is_current = np.isfinite(power_mw[:, -round(ROSTER_DAYS * 24 / clock.step_hours) :]).any(axis=1)
    if not is_current.any():
        return PowerCurves()
    turbines = tuple(grid.turbines[row] for row in np.flatnonzero(is_current))
    power_mw, wind_ms = power_mw[is_current], grid.values("wind_speed_ms")[is_current]
    rated_mw = _ratings_mw(power_mw, capacity_mw)[:, None]
    power_mw = np.where(np.abs(power_mw) <= MAX_OUTPUT_SHARE * rated_mw, np.maximum(power_mw, 0), np.nan)

    in_service_share = site.in_service_on(grid.times, clock.step)
    fleet = Fleet.of(
        turbines,
        np.isfinite(power_mw),
        PowerCurves(),
        capacity_mw,
        settings.min_reporting_share,
        in_service_share,
    )
    total_mw = fleet.total(with_silent_turbines_out(power_mw, fleet))
    headroom_mw = limits_mw - total_mw
    is_at_limit, is_over_limit = against_limit(total_mw, limits_mw, capacity_mw)
    tests = is_at_limit[is_at_limit | is_over_limit][-MAX_LIMIT_TESTS:]
    kept_share = float(tests.mean()) if len(tests) >= MIN_LIMIT_TESTS else np.nan
    if kept_share < KEPT_SHARE:
        is_at_limit &= np.abs(change(headroom_mw)) <= PLATEAU_STEP_SHARE * capacity_mw
        is_at_limit &= earlier(is_at_limit, False) & later(is_at_limit, False)
    is_held = is_at_limit & settings.detect_curtailment
    setpoint_mw = wind.setpoint_mw[is_current]
    following_share = setpoints.following_share(power_mw, setpoint_mw, rated_mw)
    are_orders = not following_share > setpoints.FOLLOWING_SHARE
    is_limited = (limits_mw < capacity_mw) | (setpoints.restricts(setpoint_mw, rated_mw) & are_orders)
    is_ordered = setpoints.tracks(power_mw, setpoint_mw, rated_mw) & are_orders
    is_curtailed = is_held | is_ordered

    is_working, is_blowing = is_mid_range(power_mw, rated_mw), wind_ms >= CALM_MS
    is_usable = np.isfinite(power_mw) & (wind_ms >= 0) & (wind_ms <= MAX_WIND_MS)
    is_usable &= ~(against_limit(power_mw, setpoint_mw, rated_mw)[0] & is_repeat(setpoint_mw))
    is_usable &= (power_mw > IDLE_SHARE * rated_mw) | (wind_ms < SURE_TO_RUN_MS)
    is_usable &= is_blowing | (power_mw < PRODUCING_SHARE * rated_mw)
    is_usable &= ~(_is_stuck(power_mw) & is_working & ~is_held) & ~(_is_stuck(wind_ms) & is_blowing)
    fits = []
    for row, usable in enumerate(is_usable):
        usable[usable] = _is_unbiased(
            wind_bins(wind_ms[row, usable]), is_limited[row, usable], is_curtailed[row, usable]
        )
        full_fleet_mw = power_mw[row, usable] / fleet.curve_scale[usable]
        ordered_bins = wind_bins(wind_ms[row, is_ordered[row] & is_blowing[row]])
        is_hidden = np.bincount(ordered_bins, minlength=len(KNOTS_MS)) > 0
        fits.append(fit_curve(wind_ms[row, usable], full_fleet_mw, rated_mw[row, 0], is_hidden))
    curve_mw, sigma_mw = (np.array(part) for part in zip(*fits, strict=True))
    repeat_shares = _repeat_share(power_mw, is_working & ~is_at_limit), _repeat_share(wind_ms, is_blowing)
    return PowerCurves(
        turbines, curve_mw, sigma_mw, rated_mw[:, 0], kept_share, *repeat_shares, following_share
    )


def _ratings_mw(power_mw: Floats, capacity_mw: float) -> Floats:
    """An equal share of the capacity, or more for a turbine that has kept up more, as in a mixed fleet."""
    share_mw = capacity_mw / len(power_mw)
    sustained_mw = np.minimum(power_mw, np.minimum(earlier(power_mw), later(power_mw)))
    sustained_mw[~(sustained_mw <= min(LARGEST_OVER_MEAN_RATING * share_mw, capacity_mw))] = 0
    return np.maximum(share_mw, np.quantile(sustained_mw, RATING_QUANTILE, axis=1))


def _is_unbiased(bins: Counts, is_limited: Mask, is_held: Mask) -> Mask:
    """False for curtailed readings, and for all readings under a limit in wind bins where it often binds.

    In such a bin only the low readings escape the limit, and they would pull the curve down.
    """
    limited, held, free = (
        np.bincount(bins, mask, len(KNOTS_MS)) for mask in (is_limited, is_held, ~is_limited)
    )
    is_biased = held > limited * np.where(free >= MIN_BIN_READINGS, BIASED_SHARE, BIASED_SHARE_IF_SCARCE)
    return ~is_held & ~(is_limited & is_biased[bins])


def _is_stuck(values: Floats) -> Mask:
    """Where a value comes for the fourth time in a row, or later."""
    is_second = is_repeat(values)
    is_third = is_second & earlier(is_second, False)
    return is_third & earlier(is_third, False)


def _repeat_share(values: Floats, counts: Mask) -> float:
    """How often a new value, among those that `counts` marks, is followed by the same again."""
    is_new = counts & (values != earlier(values)) & np.isfinite(later(values))
    return float((values == later(values))[is_new].mean()) if is_new.sum() >= MIN_CHANGES else np.nan
