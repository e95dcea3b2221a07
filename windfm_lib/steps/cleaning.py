"""Steps from readings to the farm's clean signal: power curves, cleaned SCADA and its VMD components."""

from datetime import date

import numpy as np
import pandas as pd

from windfm_lib.cleaning import PowerCurves, clean_day, fit_power_curves
from windfm_lib.cleaning.history import CURVE_HISTORY_DAYS, FIRST_FIT_DAYS
from windfm_lib.clock import ONE_DAY
from windfm_lib.decomposition import decompose_trailing
from windfm_lib.engine import FarmDay, Need, Result, Step, day_end, next_day_end
from windfm_lib.steps.columns import KNOWN_AT, LIVE, TIME, TURBINE
from windfm_lib.steps.sources import GRID_LIMITS, SCADA_READINGS
from windfm_lib.steps.stages import Stage
from windfm_lib.steps.terms import limit_mw, limit_needs, read_instructions
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Column

_READINGS = ("scada_readings.power_mw", "scada_readings.wind_speed_ms")

CURVE_MIN_DAYS = FIRST_FIT_DAYS[0]
USABLE_SHARE = 0.9


def _limit_series(today: FarmDay, reader: AsOfReader, first: date, last: date) -> pd.Series:
    times = today.clock.intervals(first, last)
    return pd.Series(limit_mw(today, read_instructions(today, reader), times), times)


def _fit_curves(today: FarmDay, reader: AsOfReader) -> Result:
    days = today.days(-CURVE_HISTORY_DAYS, -1)
    limit = _limit_series(today, reader, days[0], days[-1])
    farm = today.farm
    curves = fit_power_curves(
        reader.rows(SCADA_READINGS), limit, today.clock, farm.capacity_mw, farm.cleaning
    )
    return Result(curves.to_frame())


def _curve_needs(today: FarmDay) -> list[Need]:
    days = today.days(-CURVE_HISTORY_DAYS, -1)
    return [Need(SCADA_READINGS, days), *limit_needs(today, days)]


POWER_CURVE = Step(
    "power_curve",
    "Each turbine's power curve and its scatter, fitted on earlier readings.",
    (
        TURBINE,
        Column("wind_speed_ms", "Wind speed"),
        Column("power_mw", "Typical power at that speed"),
        Column("sigma_mw", "Its standard deviation"),
        Column("rated_mw", "The turbine's rated power"),
        Column("limit_kept_share", "How often the farm's output stayed at a limit that it reached"),
        Column("power_repeat_share", "How often a power reading repeats by chance"),
        Column("wind_repeat_share", "How often a wind reading repeats by chance"),
    ),
    stage=Stage.CLEANING,
    upstream=(SCADA_READINGS, GRID_LIMITS),
    compute=_fit_curves,
    needs=_curve_needs,
    cutoff=lambda today: today.clock.day_start(today.day),
    settings=lambda today: [today.farm.cleaning, today.farm.limit.windows],
    fit_day=lambda today: today.timeline.fit_day(today.day, 1, CURVE_MIN_DAYS, lag=ONE_DAY),
    shows_newest_only=True,
    made_from={"power_mw": _READINGS},
    picture="windfm_lib.report.pictures:turbine_curves",
)


def _has_curve(today: FarmDay) -> bool:
    first = today.timeline.first_fit_day(CURVE_MIN_DAYS, lag=ONE_DAY)
    return first is not None and today.day >= first


def _clean(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    curves = PowerCurves.from_frame(reader.rows(POWER_CURVE)) if _has_curve(today) else None
    limit = _limit_series(today, reader, today.day - ONE_DAY, today.day + ONE_DAY)
    readings = reader.rows(SCADA_READINGS)
    cleaned = clean_day(today.day, readings, curves, limit, today.clock, farm.capacity_mw, farm.cleaning)
    usable_share = cleaned.rows["available_mw"].notna().mean()
    warnings = {}
    if today.is_over and usable_share < USABLE_SHARE:
        warnings["mostly_usable"] = f"Only {usable_share:.0%} of the day's intervals have a usable reading."
    rows = cleaned.rows.assign(known_at=cleaned.rows["time"] + today.clock.step)
    # A day without readings keeps its empty rows, so that what a gate saw of it never changes.
    return Result(rows, warnings, cleaned.notes, is_waiting=not today.has_begun)


def _clean_needs(today: FarmDay) -> list[Need]:
    days = today.days(-1, 1)
    curve = [POWER_CURVE.in_force(today)] if _has_curve(today) else []
    return [Need(SCADA_READINGS, days), *limit_needs(today, days), *curve]


SCADA_CLEAN = Step(
    "scada_clean",
    "The farm's cleaned output, and the power that it would have made without the grid's limit.",
    (
        TIME,
        Column("reading_mw", "Sum of the readings before cleaning", is_provisional=True),
        Column("power_mw", "Cleaned output", is_provisional=True),
        Column("available_mw", "Output without the grid's limit", is_provisional=True),
        Column("wind_speed_ms", "Mean measured wind speed", is_provisional=True),
        Column("wind_direction_deg", "Mean measured wind direction", is_provisional=True),
        Column("flags", "Every reason for doubt", "INTEGER", is_provisional=True),
        Column("limit_mw", "The grid's limit"),
        Column("live_available_mw", "Available power as it could be known at the interval's end"),
        Column("live_wind_speed_ms", "Wind speed as it could be known at the interval's end"),
        KNOWN_AT,
        Column("settled_at", "When the cleaned values became final", "TIMESTAMPTZ", is_provisional=True),
    ),
    stage=Stage.CLEANING,
    upstream=(SCADA_READINGS, GRID_LIMITS, POWER_CURVE),
    compute=_clean,
    needs=_clean_needs,
    cutoff=next_day_end,
    settings=lambda today: [today.farm.cleaning, today.farm.limit.windows, today.has_begun, today.is_over],
    checks={"mostly_usable": f"At least {USABLE_SHARE:.0%} of each day has a usable reading."},
    made_from={
        "power_mw": ("scada_readings.power_mw",),
        "wind_speed_ms": ("scada_readings.wind_speed_ms",),
        "available_mw": (*_READINGS, "scada_readings.available_mw", "power_curve.power_mw"),
        "flags": (*_READINGS, "scada_readings.flags", "scada_readings.setpoint_mw", "power_curve.power_mw"),
        "limit_mw": ("grid_limits.limit_mw",),
    },
    picture="windfm_lib.report.pictures:cleaned_day",
)


def _decompose(today: FarmDay, reader: AsOfReader) -> Result:
    farm, clock = today.farm, today.clock
    grid = clock.intervals(today.day - farm.vmd.lookback_days(clock.step_minutes) * ONE_DAY, today.day)
    power_mw = reader.rows(SCADA_CLEAN).set_index("time")["live_available_mw"].reindex(grid)
    parts = decompose_trailing(power_mw, today.times, farm.capacity_mw, farm.vmd)
    rows = pd.DataFrame(
        {"time": today.times, "modes_mw": list(parts.modes_mw), "remainder_mw": parts.remainder_mw}
    )
    known = parts.centre_frequencies[np.isfinite(parts.centre_frequencies).all(axis=1)]
    cycles_per_day = np.median(known, axis=0) * 24 / clock.step_hours if len(known) else np.empty(0)
    return Result(
        rows.assign(known_at=rows["time"] + clock.step),
        details={"centre_frequencies_per_day": np.round(cycles_per_day, 2)},
        is_waiting=not today.has_begun,
    )


VMD_COMPONENTS = Step(
    "vmd_components",
    "Variational modes of available power. Each row is the end of a decomposition of its own past.",
    (
        TIME,
        Column("modes_mw", "One value per mode, slowest first", "DOUBLE[]"),
        Column("remainder_mw", "The signal less all modes"),
        KNOWN_AT,
    ),
    stage=Stage.CLEANING,
    upstream=(SCADA_CLEAN,),
    compute=_decompose,
    needs=lambda today: [
        Need(SCADA_CLEAN, today.days(-today.farm.vmd.lookback_days(today.clock.step_minutes), 0))
    ],
    cutoff=day_end,
    settings=lambda today: [today.farm.vmd, today.has_begun],
    parallel="cluster",
    made_from={"modes_mw": (LIVE,), "remainder_mw": (LIVE,)},
    picture="windfm_lib.report.pictures:vmd_modes",
)

ASSETS = (POWER_CURVE, SCADA_CLEAN, VMD_COMPONENTS)
