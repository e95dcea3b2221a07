"""Cleans one local day: judges each turbine, fills short gaps and sums the farm."""

from dataclasses import dataclass
from datetime import date
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.cleaning.curves import PowerCurves
from windfm_lib.cleaning.fleet import Fleet
from windfm_lib.cleaning.grid import Grid, limit_on
from windfm_lib.cleaning.rules import Inspection, Verdict
from windfm_lib.cleaning.sensors import Spans
from windfm_lib.cleaning.series import Floats, Mask, fill_short_gaps, fleet_mean, fleet_sum, run_so_far
from windfm_lib.clock import ONE_DAY, MarketClock
from windfm_lib.flags import Flag
from windfm_lib.settings.cleaning import CleaningSettings

Flags = NDArray[np.int32]
SKIPPED_RULES = "stoppages and points off the curve were not looked for"


@dataclass(frozen=True, eq=False)
class CleanedDay:
    """`rows` has the farm's values. `turbine_flags` has a row per interval and a column per turbine."""

    rows: pd.DataFrame
    notes: tuple[str, ...]
    turbine_flags: pd.DataFrame


def clean_day(
    day: date,
    readings: pd.DataFrame,
    curves: PowerCurves | None,
    limit_mw: pd.Series,
    clock: MarketClock,
    capacity_mw: float,
    settings: CleaningSettings,
) -> CleanedDay:
    """A row for every interval of `day`, from the readings of that day and the two around it.

    The `live_` columns use no reading after their own interval, and the others none after `settled_at`.
    """
    curves, spans = curves or PowerCurves(), Spans.of(settings, clock)
    end = clock.day_end(day)
    lead_in = (clock.day_start(day) - clock.day_start(day - ONE_DAY)) // clock.step
    start = clock.day_start(day) - lead_in * clock.step
    times = pd.date_range(
        start, end + spans.look_ahead * clock.step, freq=clock.step, inclusive="left", unit="us"
    )
    today = slice(lead_in, len(times) - spans.look_ahead)
    grid = Grid.of(readings, times, clock.step, curves.turbines)
    reading_mw, limits_mw = grid.values("power_mw"), limit_on(limit_mw, times, clock.step, capacity_mw)
    fleet = Fleet.of(grid.turbines, reading_mw, curves, capacity_mw, settings.min_reporting_share)
    inspection = Inspection(grid, reading_mw, limits_mw, fleet, curves, spans, settings)
    live, final = inspection.verdict(is_final=False), inspection.verdict(is_final=True)

    filled_mw = fill_short_gaps(final.power_mw, spans.gap)
    is_filled = np.isnan(final.power_mw) & np.isfinite(filled_mw)
    withheld_mw = np.where(
        is_filled,
        fill_short_gaps(np.nan_to_num(final.withheld_mw) + final.power_mw * 0, spans.gap),
        final.withheld_mw,
    )
    power_mw, available_mw = _farm_power(fleet, filled_mw, withheld_mw)
    flags = np.nan_to_num(grid.values("flags")).astype(np.int32)
    for flag, is_raised in (final.reasons | {Flag.INTERPOLATED: is_filled}).items():
        flags |= is_raised * np.int32(flag)
    is_open = inspection.is_open | _may_be_filled(live.power_mw, spans) | _may_be_filled(live.wind_ms, spans)
    columns = {
        "reading_mw": np.where(np.isfinite(reading_mw).any(axis=0), fleet_sum(reading_mw), np.nan),
        "power_mw": power_mw,
        "available_mw": available_mw,
        "wind_speed_ms": fleet_mean(fill_short_gaps(final.wind_ms, spans.gap)),
        "wind_direction_deg": _mean_direction_deg(grid.values("wind_direction_deg")),
        "flags": _farm_flags(flags, final, fleet, available_mw > power_mw, settings),
        "limit_mw": limits_mw,
        "settled_at": times + (1 + is_open * spans.look_ahead) * clock.step.as_unit("us").to_timedelta64(),
        "live_available_mw": _farm_power(fleet, live.power_mw, live.withheld_mw)[1],
        "live_wind_speed_ms": fleet_mean(live.wind_ms),
    }
    rows = pd.DataFrame({"time": times[today]} | {name: values[today] for name, values in columns.items()})
    turbine_flags = pd.DataFrame(flags[:, today].T, times[today], grid.turbines)
    return CleanedDay(rows, _notes(final, fleet, today), turbine_flags)


def _farm_power(fleet: Fleet, power_mw: Floats, withheld_mw: Floats) -> tuple[Floats, Floats]:
    """The output and the available power. What is withheld keeps its sign until summed, so noise cancels."""
    total_mw = np.minimum(fleet.total(power_mw), fleet.capacity_mw)
    return total_mw, np.minimum(total_mw + np.fmax(fleet.total(withheld_mw), 0), fleet.capacity_mw)


def _may_be_filled(values: Floats, spans: Spans) -> Mask:
    gap_steps = run_so_far(np.isnan(values))
    return ((gap_steps > 0) & (gap_steps <= spans.gap)).any(axis=0)


def _mean_direction_deg(direction_deg: Floats) -> Floats:
    radians = np.radians(direction_deg)
    mean_deg = np.degrees(np.arctan2(fleet_mean(np.sin(radians)), fleet_mean(np.cos(radians))))
    return mean_deg.round(6) % 360


def _farm_flags(
    flags: Flags, verdict: Verdict, fleet: Fleet, is_lifted: Mask, settings: CleaningSettings
) -> Flags:
    """Every turbine's reasons, except those that say nothing about the farm as a whole."""
    # Among many turbines one is often 3σ off by chance, so the farm's row needs as rare an event as one's.
    normal = NormalDist()
    chance = max(normal.cdf(-settings.off_curve_sigmas), 1e-300)
    counts, positions = np.unique(np.maximum(fleet.count, 1), return_inverse=True)
    thresholds = np.array([-normal.inv_cdf(chance / count**2) for count in counts])[positions]
    is_off_curve = verdict.reasons[Flag.OFF_CURVE] & (np.abs(verdict.sigmas_off_curve) > thresholds)
    reporting = (fleet.is_known & ~verdict.reasons[Flag.MISSING]).sum(axis=0)
    trusted = np.isfinite(verdict.power_mw).sum(axis=0)
    is_unmeasured = (verdict.reasons[Flag.CURTAILED] & np.isnan(verdict.withheld_mw)).any(axis=0)
    summed_up = {
        Flag.MISSING: reporting == 0,
        Flag.TURBINES_MISSING: (reporting > 0) & (trusted < fleet.count) & (fleet.count > 1),
        Flag.OFF_CURVE: is_off_curve.any(axis=0),
        Flag.CURTAILED: is_lifted | is_unmeasured,
    }
    farm_flags = np.bitwise_or.reduce(flags, axis=0)
    for flag, is_raised in summed_up.items():
        farm_flags = farm_flags & ~np.int32(flag) | is_raised * np.int32(flag)
    return farm_flags


def _notes(verdict: Verdict, fleet: Fleet, today: slice) -> tuple[str, ...]:
    if np.isnan(verdict.power_mw[:, today]).all():
        return ()
    notes = []
    if np.isnan(verdict.wind_ms[:, today]).all():
        notes.append(f"No wind speed was measured, so {SKIPPED_RULES}.")
    elif np.isnan(fleet.curve_mw).all():
        notes.append(f"There is no power curve yet, so {SKIPPED_RULES}.")
    is_curtailed = verdict.reasons[Flag.CURTAILED][:, today].any(axis=0)
    if (is_curtailed & np.isnan(fleet.total(verdict.withheld_mw))[today]).any():
        notes.append("Output was curtailed by an amount that is unknown, so available power is understated.")
    return tuple(notes)
