"""Local times of day, written as "HH:MM"."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator


def _as_wall_time(given: Any) -> str:
    match = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(:00)?", str(given).strip())
    if match is None or (int(match[1]), int(match[2])) > (24, 0):
        raise ValueError(f'{given!r} is not a time of day. Write it as "HH:MM", from "00:00" to "24:00".')
    return f"{int(match[1]):02d}:{match[2]}"


def minute_of_day(wall_time: str) -> int:
    return int(wall_time[:2]) * 60 + int(wall_time[3:])


WallTime = Annotated[str, BeforeValidator(_as_wall_time)]
