"""The export limit of each interval, from daily windows and dated instructions."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, Rows, floats
from windfm_lib.clock import MINUTES_PER_DAY, MarketClock
from windfm_lib.settings.limits import LimitWindow


def limit_profile(
    times: pd.DatetimeIndex | pd.Series,
    clock: MarketClock,
    capacity_mw: float,
    windows: Sequence[LimitWindow],
    instructions: pd.DataFrame | None = None,
) -> Floats:
    """The mean limit in MW over each of the intervals that start at `times`, which ascend.

    Windows follow the wall clock, and the lowest holds where they overlap. `instructions` has the columns
    start, end, limit_mw and known_at. An instruction overrides the windows and the instructions known before
    it; of those known at the same moment the lowest holds. It counts only if known by the interval's end.

    >>> clock = MarketClock("Asia/Shanghai", step_minutes=60)
    >>> night = LimitWindow.model_validate({"from": "22:00", "to": "01:30", "mw": 20})
    >>> limit_profile(clock.intervals(date(2026, 1, 1)), clock, 50, [night])[[0, 1, 2, 23]].tolist()
    [20.0, 35.0, 50.0, 20.0]
    """
    # A row for each interval and a column for each of its minutes, if a limit may change inside one.
    starts = clock.minutes_of_day(times)[:, None] if len(times) else np.empty((0, 1), int)
    edges = [minute for window in windows for minute in (window.start_minute, window.length_minutes)]
    is_steady = instructions is None and not (np.append(starts, edges) % clock.step_minutes).any()
    wall_minutes = starts if is_steady else starts + np.arange(clock.step_minutes)
    limit_mw = np.full(wall_minutes.shape, float(capacity_mw))
    for window in windows:
        days_later, minutes_in = np.divmod(wall_minutes - window.start_minute, MINUTES_PER_DAY)
        is_inside = minutes_in < window.length_minutes
        if len(times) and (window.first_day or window.last_day):
            began_on = clock.local_days(times)[:, None] + days_later.astype("timedelta64[D]")
            is_inside &= began_on >= np.datetime64(window.first_day or date.min)
            is_inside &= began_on <= np.datetime64(window.last_day or date.max)
        limit_mw[is_inside] = np.minimum(limit_mw[is_inside], window.mw)
    if instructions is not None and len(instructions) and len(times):
        _apply_instructions(limit_mw, _epoch_minutes(times), instructions, capacity_mw)
    if is_steady:
        return limit_mw[:, 0]
    lowest_mw = limit_mw.min(axis=1)
    return lowest_mw + (limit_mw - lowest_mw[:, None]).mean(axis=1)  # exact where the limit is steady


def held_limit_mw(clean: Rows) -> Floats:
    """The export limit that really held in each row of `scada_clean`: the declared one, or a lower order.

    >>> held_limit_mw(pd.DataFrame({"limit_mw": [30.0, 30.0], "ordered_limit_mw": [np.nan, 12.0]})).tolist()
    [30.0, 12.0]
    """
    return np.fmin(np.asarray(clean["limit_mw"], float), floats(clean, "ordered_limit_mw"))


def _apply_instructions(
    limit_mw: Floats, interval_starts: Floats, instructions: pd.DataFrame, capacity_mw: float
) -> None:
    step_minutes = limit_mw.shape[1]
    interval_ends = interval_starts + step_minutes
    ordered = instructions.dropna(subset="limit_mw")
    ordered = ordered.sort_values(["known_at", "limit_mw"], ascending=[True, False])
    starts, ends, known = (_epoch_minutes(ordered[column]) for column in ("start", "end", "known_at"))
    firsts = np.maximum(interval_ends.searchsorted(starts, side="right"), interval_ends.searchsorted(known))
    stops = interval_starts.searchsorted(ends)
    levels_mw = np.clip(ordered["limit_mw"].to_numpy(float), 0, capacity_mw)
    for row in np.flatnonzero(firsts < stops):
        touched = slice(firsts[row], stops[row])
        minutes = interval_starts[touched, None] + np.arange(step_minutes)
        limit_mw[touched][(minutes >= starts[row]) & (minutes < ends[row])] = levels_mw[row]


def _epoch_minutes(times: pd.DatetimeIndex | pd.Series) -> Floats:
    """A missing instant lies in the far future: such an end never comes, and such a notice never counts."""
    minutes = (pd.DatetimeIndex(times) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(minutes=1)
    return np.nan_to_num(minutes.to_numpy(float), nan=np.inf)
