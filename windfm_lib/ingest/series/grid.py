"""Puts SCADA readings on the market clock's grid. Times are UTC seconds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windfm_lib.errors import InputError
from windfm_lib.ingest.faults import counted
from windfm_lib.ingest.rows.batch import Arrays, Batch
from windfm_lib.ingest.series.merging import Groups
from windfm_lib.ingest.series.steps import (
    USUAL_STEPS,
    Times,
    fullest_series,
    step_changes,
    usual_step,
    utc_offsets,
)
from windfm_lib.settings.sources import STEPS_MINUTES, ScadaSettings

_FINEST_STEP = STEPS_MINUTES[0] * 60
_MAX_JITTER_SECONDS = 120


@dataclass(frozen=True)
class Grid:
    """Intervals of `step` seconds that start on the local clock's round times."""

    step: int
    zone: str

    def floor(self, times: Times) -> Times:
        codes, distinct = pd.factorize(times)
        return (distinct - (distinct + utc_offsets(distinct, self.zone)) % self.step)[codes]


def align(batch: Batch, rows: Arrays, settings: ScadaSettings, zone: str) -> Grid:
    """Turn `time` into the start of each reading's own interval, add its `seconds`, and choose the grid."""
    reference = fullest_series(rows["time"], rows["turbine"])
    usual = usual_step(reference) or (settings.step_minutes or 0) * 60
    if not usual:
        raise InputError(
            f"{batch.places[0]}: one stamp does not show the step. Add rows, or set `step_minutes`."
        )
    changes, steps = step_changes(reference, usual, settings.stamp)
    grid = Grid(_grid_step(batch, rows, changes, steps, settings.step_minutes), zone)
    codes, stamps = pd.factorize(rows["time"])
    seconds = steps[np.maximum(np.searchsorted(changes, stamps, side="right") - 1, 0)]
    starts = stamps - seconds * (settings.stamp == "end")
    late = (starts + utc_offsets(starts, zone)) % seconds
    tolerance = np.minimum(seconds // 5, _MAX_JITTER_SECONDS) * np.isin(seconds, USUAL_STEPS)
    is_off = (late > tolerance) & (late < seconds - tolerance)
    # A reading that straddles the grid goes to the interval in which it ends, so it is never known too soon.
    snapped = np.where(late <= tolerance, starts - late, starts - late + seconds)
    is_fine = seconds < _FINEST_STEP
    rows["time"] = np.where(is_off & is_fine, starts, snapped)[codes]
    rows["seconds"] = seconds.astype(np.int16)[codes]
    is_off &= ~is_fine
    if is_off.mean() > 0.2:
        batch.warnings.append(
            f"{batch.locate(rows, is_off[codes])}: stamps are {late[is_off][0] / 60:g} minutes off the "
            f"market's grid in {zone}. Each reading counts for the interval in which it ends."
        )
    else:
        batch.set_aside(rows, is_off[codes], "a stamp between the intervals of the others")
    return grid


def _grid_step(batch: Batch, rows: Arrays, changes: Times, steps: Times, chosen_minutes: int | None) -> int:
    """The earliest rows set the step, so that later files never change what was read before."""
    fitting = [minutes * 60 for minutes in STEPS_MINUTES if minutes * 60 >= steps.max()]
    if not fitting:
        raise InputError(
            f"{batch.places[0]}: the step is {steps.max() / 60:g} minutes, and bids need 60 or finer. "
            'If the time of day is in another column, give both: columns.time = ["Date", "Time"].'
        )
    natural = [m * 60 for m in STEPS_MINUTES if m * 60 >= steps[0]]
    step = (
        chosen_minutes * 60 if chosen_minutes else next((s for s in natural if s % steps[0] == 0), natural[0])
    )
    if steps.max() > step:
        place = batch.locate(rows, rows["time"] == changes[steps.argmax()])
        raise InputError(
            f"{place}: from here the step is {steps.max() / 60:g} minutes, which cannot be split into "
            f"steps of {step // 60}. Set `step_minutes = {fitting[0] // 60}` under [scada]."
        )
    return step


def resample(batch: Batch, rows: Arrays, roles: list[str], grid: Grid, turbines: int) -> Arrays:
    """Average over each interval, weighting by time. Less than half an interval of readings is no value.

    A state of charge is no mean, so it takes the interval's last reading.
    """
    starts = grid.floor(rows["time"])
    inside = np.minimum(rows["seconds"], starts + grid.step - rows["time"]).astype(float)
    across = np.flatnonzero((inside < rows["seconds"]) & (rows["seconds"] >= 60))
    picks = np.concatenate([np.arange(len(starts)), across])
    weights = np.concatenate([inside, rows["seconds"][across] - inside[across]])
    starts = np.concatenate([starts, starts[across] + grid.step])
    groups = Groups(starts * turbines + rows["turbine"][picks])
    averaged = {
        "time": groups.first(starts),
        "turbine": groups.first(rows["turbine"][picks]),
        "flags": groups.reduce(np.bitwise_or, rows["flags"][picks]),
        **{r: groups.mean(rows[r][picks], weights, grid.step / 2, r == "wind_direction") for r in roles},
    }
    if "state_of_charge" in roles:
        averaged["state_of_charge"] = groups.last(rows["state_of_charge"][picks], rows["time"][picks])
    is_thin = np.isnan(averaged[roles[0]]) & groups.reduce(np.logical_or, ~np.isnan(rows[roles[0]][picks]))
    if is_thin.any():
        place = batch.locate(rows, groups.first(picks)[is_thin])
        count = counted(int(is_thin.sum()), "interval")
        batch.warnings.append(f"{place}: {count} less than half covered by readings, taken as missing.")
    return averaged
