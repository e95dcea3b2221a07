"""How files spell time zones. A zone's *mark* is its spelling in lower case, such as 'cet' or 'utc+8'."""

import re
from functools import cache
from zoneinfo import available_timezones

from windfm_lib.ingest.cells.units import folded

# Winter and summer abbreviation, the winter offset in hours, and a zone whose clock moves between them.
_SEASONAL = (
    ("wet", "west", 0, "Europe/Lisbon"),
    ("gmt", "bst", 0, "Europe/London"),
    ("cet", "cest", 1, "Europe/Berlin"),
    ("mez", "mesz", 1, "Europe/Berlin"),
    ("eet", "eest", 2, "Europe/Helsinki"),
    ("est", "edt", -5, "America/New_York"),
    ("cst", "cdt", -6, "America/Chicago"),
    ("mst", "mdt", -7, "America/Denver"),
    ("pst", "pdt", -8, "America/Los_Angeles"),
    ("aest", "aedt", 10, "Australia/Sydney"),
    ("acst", "acdt", 9.5, "Australia/Adelaide"),
    ("nzst", "nzdt", 12, "Pacific/Auckland"),
)
OFFSET_HOURS: dict[str, float] = {
    **{winter: hours for winter, _, hours, _ in _SEASONAL},
    **{summer: hours + 1 for _, summer, hours, _ in _SEASONAL},
    "msk": 3,
    "trt": 3,
    "sast": 2,
    "brt": -3,
    "hst": -10,
    "awst": 8,
    "bjt": 8,
    "jst": 9,
    "kst": 9,
}
# People also write a winter abbreviation for the clock that moves.
CLOCK_OF_WINTER_NAME = {winter: zone for winter, _, _, zone in _SEASONAL if winter != "gmt"}
# Several countries use these, so only the farm's own zone can tell what they mean.
AMBIGUOUS = ("cst", "ist", "ast")
_MOVING_CLOCKS = {
    **{f"{winter}/{summer}": zone for winter, summer, _, zone in _SEASONAL},
    **{f"{summer}/{winter}": zone for winter, summer, _, zone in _SEASONAL},
    **{
        winter[0] + ending: zone
        for winter, _, _, zone in _SEASONAL
        for ending in ("t", "pt")
        if zone.startswith("America")
    },
}
_LONG_NAMES = {
    "coordinated universal time|universal time|greenwich mean time|zulu": "utc",
    "central european summer time": "cest",
    "central european (?:standard )?time": "cet",
    "eastern european (?:standard )?time": "eet",
    "australian eastern standard time|nem time": "aest",
    "beijing time|china standard time|北京时间|东八区": "bjt",
    "india standard time": "utc+5:30",
    **{f"{name} standard time": f"{name[0]}st" for name in ("eastern", "central", "mountain", "pacific")},
    **{
        f"{name} (?:prevailing )?time": f"{name[0]}t"
        for name in ("eastern", "central", "mountain", "pacific")
    },
}
# These are zones only at the end of a phrase, and not in "Date et heure" or "WEST HILL".
_ALSO_WORDS = ("west", "wet", "est", "ist", "et", "ct", "mt", "pt")
_OFFSET = r"(?:(?:utc|gmt) ?)?[+-]\d\d?(?::?\d\d)?"
_FROM_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[+-] ?\d\d?(?:\.\d+|:?\d\d)?(?!\d))?(?![a-z])")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


@cache
def _iana_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() if "/" in name}


def iana_zone(mark: str) -> str | None:
    """The IANA zone of a mark that names a place's clock, such as 'cet/cest' or 'europe/berlin'."""
    return _MOVING_CLOCKS.get(mark) or (_iana_names().get(mark) if re.match("[a-z]+/[a-z]", mark) else None)


def offset_seconds(mark: str) -> int | None:
    """The offset from UTC that a mark such as 'z', '+0530' or 'utc+8' states."""
    if mark in ("z", "utc", "gmt"):
        return 0
    offset = re.fullmatch(r"(?:utc|gmt)?\s?([+-]) ?(\d\d?(?:\.\d+)?):?(\d\d)?", mark)
    if offset is None:
        return None
    return int(f"{offset[1]}1") * round(float(offset[2]) * 3600 + int(offset[3] or 0) * 60)


def as_mark(text: str) -> str | None:
    """The mark of a text that is a zone and nothing else."""
    mark = re.sub(" ?/ ?", "/", folded(text).replace("−", "-"))
    is_known = mark in OFFSET_HOURS or mark in (*AMBIGUOUS, "utc", "z") or iana_zone(mark)
    return mark if is_known or re.fullmatch(_OFFSET, mark) else None


def mark_of_value(text: str) -> str | None:
    """The mark of a value that is known to give a zone. A bare number is hours, minutes or seconds.

    >>> mark_of_value("-6"), mark_of_value("330"), mark_of_value("7200"), mark_of_value("CET (UTC+1)")
    ('-06:00', '+05:30', '+02:00', 'utc+1')
    """
    if not re.fullmatch(r"(?![-+]0\d{3}|\+\d{4}$)[-+]?\d{1,5}(?:\.\d+)?", text):
        return as_mark(text) or mark_in(text)
    size = abs(float(text))
    minutes = round(size * 60 if size <= 14 else size if size <= 840 else size / 60)
    return f"{'-' if text.startswith('-') else '+'}{minutes // 60:02}:{minutes % 60:02}"


def mark_in(text: str, *, is_prose: bool = False) -> str | None:
    """The mark of a zone that a text mentions. In prose an abbreviation must be in capitals: 'West' is none.

    >>> mark_in("TimestampUTC"), mark_in("MTU (CET/CEST)"), mark_in("West farm", is_prose=True)
    ('utc', 'cet/cest', None)
    """
    text = text.replace("−", "-")
    for slashed in re.findall(r"[a-z]+(?:/[a-z_]+(?:[+-]\w+)*){1,2}", re.sub(" ?/ ?", "/", folded(text))):
        if iana_zone(slashed):
            return str(slashed)
    spaced = _CAMEL_HUMP.sub(" ", text)
    if from_utc := _FROM_UTC.search(folded(spaced)):
        return from_utc[0]
    for names, mark in _LONG_NAMES.items():
        if re.search(names, folded(text)):
            return mark
    for word in re.finditer(r"(?<![A-Za-z])[A-Z]{2,4}(?![A-Za-z])" if is_prose else "[A-Za-z]{2,}", spaced):
        goes_on = re.match(r"[ _-]*[^\W_]", spaced[word.end() :])
        if (found := as_mark(word[0])) and not (found in _ALSO_WORDS and goes_on):
            return found
    return None
