"""The span of time to which each row of a price file applies. Instants are UTC seconds."""

import re
from datetime import date, time, timedelta

import numpy as np

from windfm_lib.clock import MarketClock
from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.units import folded
from windfm_lib.ingest.faults import quoted
from windfm_lib.ingest.request import Part
from windfm_lib.ingest.series.steps import Times, as_timestamps, step_changes, usual_step, utc_offsets
from windfm_lib.markets import blocks_of
from windfm_lib.settings.reserve import MINUTES_PER_DAY, ReserveSettings

HOUR_SECONDS = 3600
_CLOCK = r"([01]?\d|2[0-4])(?::?([0-5]\d))?"
_RANGE = re.compile(rf"(?:.*[^\d:])?{_CLOCK} ?[-_–~] ?{_CLOCK}\D*")
_NUMBER = re.compile(r"\D*(\d{1,3})\D*")
_PERIODS_PER_DAY = (24, 48, 96, 288)


def stamped_periods(
    stamps: Times, stamp: str, product: ReserveSettings | None, clock: MarketClock
) -> tuple[Times, Times]:
    """Starts and ends of rows that have a stamp alone. A missing row leaves a gap: none is stretched."""
    distinct = np.unique(stamps)
    usual = usual_step(distinct) or HOUR_SECONDS
    has_long_blocks = product is not None and len(product.start_minutes) < 24
    if product and has_long_blocks and HOUR_SECONDS < usual < 23 * HOUR_SECONDS:
        first, last = clock.local_days(as_timestamps(distinct[[0, -1]])).tolist()
        blocks = blocks_of(product, first - timedelta(2), clock, last + timedelta(1))
        starts, ends = blocks.starts.as_unit("s").asi8, blocks.ends.as_unit("s").asi8
        edges = ends if stamp == "end" else starts
        if np.isin(distinct, edges).all():
            rows = edges.searchsorted(stamps)
            return starts[rows], ends[rows]
    changes, steps = step_changes(distinct, min(usual, 24 * HOUR_SECONDS), stamp)
    lengths = steps[np.maximum(changes.searchsorted(stamps, side="right") - 1, 0)]
    others = stamps - lengths if stamp == "end" else stamps + lengths
    # Periods of several hours follow the wall clock.
    shift = utc_offsets(stamps, clock.timezone) - utc_offsets(others, clock.timezone)
    others = others + shift * (lengths > 2 * HOUR_SECONDS)
    return (others, stamps) if stamp == "end" else (stamps, others)


def labelled_periods(part: Part, product: ReserveSettings | None, clock: MarketClock) -> tuple[Times, Times]:
    """Starts and ends of rows that have a day and a block. Raises InputError for a label that names none."""
    labels = {code: folded(part.texts["block"][code]) for code in np.unique(part.arrays["block"]).tolist()}
    ranges = {code: match for code, label in labels.items() if (match := _RANGE.fullmatch(label))}
    numbers = {code: int(match[1]) for code, label in labels.items() if (match := _NUMBER.fullmatch(label))}
    days = clock.local_days(as_timestamps(part.arrays["time"])).tolist()
    numbered: dict[date, Times] = {}
    periods = np.empty((len(days), 2), np.int64)
    for row, (day, code) in enumerate(zip(days, part.arrays["block"].tolist(), strict=True)):
        if code in ranges:
            periods[row] = _between(ranges[code], day, product, clock)
            continue
        if code in numbers and day not in numbered:
            numbered[day] = _numbered_edges(max(numbers.values()), day, product, clock)
        if code not in numbers or not 1 <= numbers[code] < len(numbered[day]):
            raise InputError(
                f"line {part.arrays['line'][row]}: {quoted(part.texts['block'][code])} is not a block of "
                f"{day}. Write blocks as POS_04_08 or 04:00-08:00, or number them from 1. If the column "
                "holds no blocks, set `columns.block` to false."
            )
        periods[row] = numbered[day][numbers[code] - 1 : numbers[code] + 1]
    return periods[:, 0], periods[:, 1]


def _between(
    hours: re.Match[str], day: date, product: ReserveSettings | None, clock: MarketClock
) -> tuple[int, int]:
    start, end = (int(hours[group]) * 60 + int(hours[group + 1] or 0) for group in (1, 3))
    length = (end - start) % MINUTES_PER_DAY or MINUTES_PER_DAY
    first = product.start_minutes[0] if product else 0
    start = first + (start - first) % MINUTES_PER_DAY
    return _instant(day, start, clock), _instant(day, start + length, clock)


def _instant(day: date, minutes: int, clock: MarketClock) -> int:
    days, minutes = divmod(minutes, MINUTES_PER_DAY)
    return int(clock.instant(day + timedelta(days), time(*divmod(minutes, 60))).timestamp())


def _numbered_edges(highest: int, day: date, product: ReserveSettings | None, clock: MarketClock) -> Times:
    """The product's own blocks if the numbers fit them, else the day's hours or their usual parts."""
    if product and highest <= len(product.start_minutes) * 25 // 24:
        blocks = blocks_of(product, day, clock)
        return blocks.starts.append(blocks.ends[-1:]).as_unit("s").asi8
    count = next((count for count in _PERIODS_PER_DAY if highest <= count * 25 // 24), _PERIODS_PER_DAY[-1])
    start, end = _instant(day, 0, clock), _instant(day, MINUTES_PER_DAY, clock)
    return np.arange(start, end + 1, 24 * HOUR_SECONDS // count)
