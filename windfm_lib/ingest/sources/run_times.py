"""Issue times that stand outside a weather table's columns: in its file's name, or in a title."""

import re
from datetime import UTC, datetime, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.dates import days_of, split_stamp
from windfm_lib.ingest.columns.names import WEATHER
from windfm_lib.ingest.faults import quoted
from windfm_lib.ingest.request import Part
from windfm_lib.ingest.rows.batch import Batch
from windfm_lib.ingest.stamps.wall_clock import DAY_SECONDS, year_of
from windfm_lib.ingest.stamps.zones import zone_of_mark
from windfm_lib.settings.sources import WeatherSource

_DATE = r"(?<!\d)(?P<Y>(?:19|20)\d\d)[-_./]?(?P<m>0[1-9]|1[0-2])[-_./]?(?P<d>[0-2]\d|3[01])"
_HOUR = (
    r"[-_. /]?t?(?P<H>[01]\d|2[0-3])(?:[-_.:h]?(?P<M>[0-5]\d)(?:[-_.:]?[0-5]\d)?)?(?!\d)"
    r"[-_]?(?P<zone>z(?![a-z])|utc)?"
)
_FIELDS = {"Y": r"\d{4}", **dict.fromkeys("ymdHMS", r"\d\d")}
_TITLED = re.compile(
    r"\W*(?:model |forecast )?(?:run|issued?|init(?:iali[sz](?:ed|ation))?|base|reference|起报|发布)"
    r"[ _]?(?:time|date|at|时间)?\s*[:=：,]\s*(.+)",
    re.IGNORECASE,
)
# Seconds since 1970 on a clock, and the mark of that clock's zone.
RunTime = tuple[float, str]


def add_run_times(batch: Batch, source: WeatherSource, farm_zone: str) -> None:
    """Give `issued` to the tables without it, where their titles or paths hold it."""
    parts = {
        place: part
        for place, part in zip(batch.places, batch.parts, strict=True)
        if "issued" not in part.arrays
    }
    if source.issued_from_path:
        found = {place: _in_path(place, source.issued_from_path) or _refuse(place, source) for place in parts}
    elif source.issued_from_path is False or source.columns.issued is False:
        return
    else:
        found = {place: titled for place, part in parts.items() if (titled := _in_titles(part))}
        found |= _in_usual_names(batch, {p: part for p, part in parts.items() if p not in found}, source)
    for place, (seconds, mark) in found.items():
        part = parts[place]
        zone = _zone(mark, part, source, farm_zone, seconds)
        wall = datetime.fromtimestamp(seconds, UTC)
        issued = max(wall.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
        part.arrays["issued"] = np.full(len(part), int(issued))
        where = "path" if source.issued_from_path or not _in_titles(part) else "title"
        part.form += f"\nissued: from the file's {where}; zone {zone}"
        if place == next(iter(found)) and issued != seconds and not (mark or source.issued_timezone):
            batch.warnings.append(
                f"{place}: its run's time is read in {zone}, as its stamps are. Runs are often named in UTC: "
                'if so, set `issued_timezone = "UTC"`.'
            )


def _in_usual_names(batch: Batch, parts: dict[str, Part], source: WeatherSource) -> dict[str, RunTime]:
    """A name may also give the day that a file is for. Only runs overlap, or lack any other issue time."""
    found = {place: run for place in parts if (run := _in_path(place, None))}
    spans = sorted(
        (p.arrays["time"].min(), p.arrays["time"].max()) for p in parts.values() if "time" in p.arrays
    )
    overlap = any(later[0] < earlier[1] for earlier, later in pairwise(spans))
    are_runs = len(found) == len(parts) and (not overlap or len(set(found.values())) > 1)
    if found and are_runs and (overlap or not spans or not source.assume_known_at_gate):
        batch.warnings.append(
            f"{next(iter(found))}: the date and hour in each file's name are read as its run's issue time. "
            "Set `issued_from_path` to true to confirm that, or to false."
        )
        return found
    dated = [place for place in parts if _in_path(place, True)]
    if overlap and not dated and source.assume_known_at_gate and _disagree(list(parts.values())):
        batch.warnings.append(
            f"{next(iter(parts))}: files give different forecasts for the same times, as runs do. "
            "If their names "
            "hold the issue time, set `issued_from_path = true`."
        )
    if dated and source.assume_known_at_gate and (found or overlap):
        batch.warnings.append(
            f"{dated[0]}: its name holds a date, but its rows are assumed to be known at the gate. "
            "If that is "
            "when the run was issued, set `issued_from_path = true`."
        )
    return {}


def _disagree(parts: list[Part]) -> bool:
    series = [
        pd.Series(part.arrays[role], part.arrays["time"])
        for part in parts
        for role in [role for role in WEATHER.required[-1] if role in part.arrays and "time" in part.arrays][
            :1
        ]
    ]
    return bool(series and pd.concat(series).groupby(level=0).nunique().max() > 1)


def _in_path(place: str, setting: bool | str | None) -> RunTime | None:
    """The run's time in a path. A date alone counts, as midnight, only if `setting` asks for it."""
    if isinstance(setting, str):
        pieces = re.split("%(.)", setting)
        pieces[::2] = map(re.escape, pieces[::2])
        pieces[1::2] = [f"(?P<{code}>{_FIELDS[code]})" for code in pieces[1::2]]
        patterns = ["".join(pieces)]
    else:
        patterns = [_DATE + _HOUR, _DATE + r"\D[^/]*?(?<!\d)t?(?P<H>[01]\d|2[0-3])(?P<zone>z|utc)(?![a-z])"]
        patterns += [_DATE + r"(?!\d)"] if setting else []
    # The file's own name comes before those of its folders.
    for text in (place.rpartition("/")[2], place):
        for match in filter(None, (re.search(pattern, text, re.IGNORECASE) for pattern in patterns)):
            given = {
                code: int(digits) for code, digits in match.groupdict().items() if digits and code in _FIELDS
            }
            year = given.get("Y") or 2000 + given["y"]
            try:
                moment = datetime(
                    year, given["m"], given["d"], given.get("H", 0), given.get("M", 0), tzinfo=UTC
                )
            except ValueError:
                continue
            is_utc = match.groupdict().get("zone") or re.search(r"%[HMS][-_]?(?:Z|z|UTC)", str(setting))
            return moment.timestamp(), "z" if is_utc else ""
    return None


def _refuse(place: str, source: WeatherSource) -> RunTime:
    raise InputError(
        f"{place}: `issued_from_path` ({quoted(source.issued_from_path)}) finds no time in this path. "
        'Give its format, such as "%d.%m.%Y_%H".'
    )


def _in_titles(part: Part) -> RunTime | None:
    for match in filter(None, map(_TITLED.fullmatch, part.titles)):
        stamp = split_stamp(match[1].strip())
        days = {day for day in days_of(stamp.date)[:2] if day is not None}
        if len(days) == 1 and stamp.seconds is not None and np.isfinite(stamp.seconds):
            return days.pop() * DAY_SECONDS + stamp.seconds, stamp.zone
    return None


def _zone(mark: str, part: Part, source: WeatherSource, farm_zone: str, seconds: float) -> tzinfo:
    chosen = source.issued_timezone or source.timezone
    fallback, mark = ZoneInfo(chosen or farm_zone), mark or ("" if chosen else part.zone or "")
    return (zone_of_mark(mark, fallback, year_of(seconds)) if mark else None) or fallback
