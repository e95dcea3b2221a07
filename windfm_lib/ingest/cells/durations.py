"""Reads a forecast's lead where it is written as a duration."""

import re

from windfm_lib.ingest.cells.units import folded

_HOURS_PER_WORD = {
    "d|days?|天": 24,
    "h|hrs?|hours?|std|小时|时": 1,
    "m|mins?|minutes?|分钟?": 1 / 60,
    "s|secs?|seconds?|秒": 1 / 3600,
    "ns|nanoseconds?": 1 / 3.6e12,
}
_NUMBER = r"(\d+(?:\.\d+)?)"
_DURATION = re.compile(
    r"(?:p|t?\+|f)?"
    + "".join(rf"(?:t?{_NUMBER}(?:{words}))?" for words in _HOURS_PER_WORD)
    + rf"(?:\+?(\d+):(\d\d)(?::{_NUMBER})?|{_NUMBER})?"
)
_HOURS_PER_GROUP = (*_HOURS_PER_WORD.values(), 1, 1 / 60, 1 / 3600, 1)


def duration_hours(cell: str) -> float | None:
    """The hours in a duration, or None if the cell is none. A bare number is hours.

    >>> [duration_hours(cell) for cell in ("1 days 03:30:00", "P1DT3H", "36:00", "90 min", "f006", "soon")]
    [27.5, 27.0, 36.0, 1.5, 6.0, None]
    """
    match = _DURATION.fullmatch(re.sub(r"[\s,]", "", folded(cell)))
    if match is None or not any(match.groups()):
        return None
    return sum(float(n or 0) * hours for n, hours in zip(match.groups(), _HOURS_PER_GROUP, strict=True))
