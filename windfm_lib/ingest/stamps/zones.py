"""Turns wall-clock stamps into instants, through the hour that repeats and the hour that is skipped."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.dates import offset_seconds
from windfm_lib.ingest.cells.units import folded
from windfm_lib.ingest.stamps.wall_clock import WallTimes, year_of

Seconds = NDArray[np.float64]
_PASS_MARKS = {"a": 0, "-a": 0, "b": 1, "-b": 1}
_STATED = r"(?<![a-z])((?:utc|gmt)(?: ?[+-]\d\d?(?::?\d\d)?)?)(?![a-z])"
_ZONE_LINE = re.compile(r"(?:time ?zone|时区)\W*(.*?)\W*$", re.IGNORECASE)
_ZONE_REMARK = re.compile(rf"\btime(?:s|stamps)? (?:is |are )?in {_STATED}", re.IGNORECASE)
_NEARBY_SECONDS = 3 * 3600


def stated_zone(headers: Iterable[str], preamble: list[list[str]]) -> tzinfo | None:
    """The zone in a header such as 'Time (UTC+8)', or in a line such as '# Time zone: UTC'."""
    lines = [",".join(cells) for cells in preamble]
    declared = [match[1] for line in lines if (match := _ZONE_LINE.search(line) or _ZONE_REMARK.search(line))]
    # A preamble may be a small table of its own, with the zone under its heading.
    for headings, values in pairwise(preamble):
        declared += [value for key, value in zip(headings, values, strict=False) if _ZONE_LINE.fullmatch(key)]
    for name in (name for name in declared if "/" in name and name in available_timezones()):
        return ZoneInfo(name)
    found = [re.search(_STATED, folded(header)) for header in headers]
    found += [re.fullmatch(_STATED, folded(name)) for name in declared]
    offset = next((offset_seconds(match[1]) for match in found if match), None)
    return None if offset is None or abs(offset) > 14 * 3600 else timezone(timedelta(seconds=offset))


def candidate_instants(wall: WallTimes, zone: tzinfo) -> tuple[Seconds, Seconds]:
    """Each stamp by the offset from before a clock change, and by the one from after it.

    The two are equal for an ordinary stamp, rise in the repeated hour, and fall in the skipped one.
    """
    before, after = (_localised(wall.seconds, zone, fold) for fold in (0, 1))
    codes, marks = pd.factorize(np.array(wall.zones, dtype=object))
    for code, mark in enumerate(marks):
        rows = (codes == code) & ~np.isnan(wall.seconds)
        if mark in _PASS_MARKS:
            before[rows] = after[rows] = (before, after)[_PASS_MARKS[mark]][rows]
        elif mark and rows.any():
            offset = _marked_offset(mark, zone, year_of(wall.seconds[rows][0]))
            before[rows] = after[rows] = wall.seconds[rows] - offset
    return before, after


def _localised(seconds: Seconds, zone: tzinfo, fold: int) -> Seconds:
    instants = np.full(len(seconds), np.nan)
    known = np.flatnonzero(~np.isnan(seconds))
    wall = pd.DatetimeIndex(seconds[known].astype("datetime64[s]"))
    local = wall.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    instants[known] = local.tz_convert(None).to_numpy().astype(np.int64)
    for index in np.flatnonzero(local.isna()):
        instants[known[index]] = wall[index].to_pydatetime().replace(tzinfo=zone, fold=fold).timestamp()
    return instants


def _marked_offset(mark: str, zone: tzinfo, year: int) -> float:
    offset = offset_seconds(mark)
    if offset is not None:
        return offset if abs(offset) <= 14 * 3600 else np.nan
    for moment in (datetime(year, month, 1, tzinfo=zone) for month in (1, 7)):
        if folded(moment.tzname() or "") == mark:
            return (moment.utcoffset() or timedelta()).total_seconds()
    raise InputError(
        f"stamps are marked {mark.upper()!r}, which is not a name of the zone {zone}. "
        "Set this source's `timezone` to the zone that they are in."
    )


def second_passes(
    wall: Seconds, series: NDArray[np.integer], is_repeated: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """The rows that belong to the second pass of a repeated hour, going by each series' order in the file."""
    second: list[int] = []
    repeated = np.unique(wall[is_repeated])
    for start in repeated[np.diff(repeated, prepend=-np.inf) > _NEARBY_SECONDS]:
        nearby = np.flatnonzero(np.abs(wall - start) <= _NEARBY_SECONDS)
        for one in np.unique(series[nearby]):
            rows = nearby[series[nearby] == one]
            if wall[rows[0]] > wall[rows[-1]]:
                rows = rows[::-1]
            ordinary, rows = rows[~is_repeated[rows]], rows[is_repeated[rows]]
            second.extend(rows[_is_second_pass(wall[rows], wall[ordinary])])
    return np.array(second, dtype=np.intp)


def _is_second_pass(wall: Seconds, ordinary: Seconds) -> NDArray[np.bool_]:
    """The `ordinary` stamps nearby show whether the file holds every row more than once anyway."""
    copies = int(np.median(np.unique(ordinary, return_counts=True)[1])) if len(ordinary) else 1
    steps_back = np.flatnonzero(np.diff(wall) < 0)
    if copies == 1 and len(steps_back) == 1:
        return np.arange(len(wall)) > steps_back[0]
    occurrence = pd.Series(wall).groupby(wall).cumcount().to_numpy()
    # Blocks that were pasted twice alternate between the passes; doubled rows do not.
    is_pasted = copies > 1 and np.diff(ordinary).all() and occurrence.max(initial=0) >= copies
    return occurrence % 2 == 1 if is_pasted else occurrence >= copies


def fixed_zone_name(zone: tzinfo, seconds: float) -> str:
    """The IANA name of a zone's winter time, kept all year."""
    year = year_of(seconds)
    offset = min(datetime(year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))
    hours = offset / timedelta(hours=1)
    return f"Etc/GMT{-int(hours):+d}" if hours and hours.is_integer() else "UTC"


def zone_for(chosen: str | None, stated: tzinfo | None, farm_zone: str) -> tzinfo:
    return ZoneInfo(chosen) if chosen else stated or ZoneInfo(farm_zone)
