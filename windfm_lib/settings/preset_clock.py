"""Moves the gate and the day of a preset that names its time zone onto the farm's clock."""

from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

from windfm_lib.clock import MINUTES_PER_DAY
from windfm_lib.settings.presets import MARKET_PRESETS
from windfm_lib.settings.reserve import ReserveSettings
from windfm_lib.settings.wall_time import minute_of_day


def on_farm_clock(given: Any, timezone: str | None) -> Any:
    """One or several `[[reserve]]` tables, with such a preset's times as the farm's clock shows them.

    Raises ValueError if that clock cannot show the market's day, or if a table starts the day elsewhere.

    >>> on_farm_clock({"preset": "finnish_fcr_n"}, "Europe/Stockholm")
    {'gate_closure': '17:30', 'first_block_start': '00:00', 'preset': 'finnish_fcr_n'}
    """
    if isinstance(given, list | tuple):
        return [on_farm_clock(table, timezone) for table in given]
    table = dict(given) if isinstance(given, ReserveSettings) else given
    preset = MARKET_PRESETS.get(str(table.get("preset"))) if isinstance(table, dict) else None
    if preset is None or preset.timezone is None or timezone is None:
        return given
    minutes = _minutes_ahead(timezone, preset.timezone)
    if minutes is None:
        raise ValueError(
            f"the day of {preset.title} starts at different times of day in {timezone}, in summer and in "
            f'winter. Set timezone = "{preset.timezone}" at the top, and give files that are stamped in '
            f'another zone their own timezone = "{timezone}".'
        )
    times = {key: _shifted(preset.keys[key], minutes) for key in ("gate_closure", "first_block_start")}
    start = str(table.get("first_block_start", times["first_block_start"]))
    if start.zfill(5)[:5] != times["first_block_start"]:
        raise ValueError(
            f"the day of {preset.title} starts at {times['first_block_start']} in {timezone}, but "
            f"first_block_start is {start}. Leave that key out."
        )
    return times | given if isinstance(given, dict) else given


@cache
def _minutes_ahead(timezone: str, other: str) -> int | None:
    """How far one clock is ahead of another, if that is the same all year."""
    noons = (datetime(2025, 1, 1, 12, tzinfo=UTC) + timedelta(days) for days in range(365))
    walls = (
        [noon.astimezone(ZoneInfo(one)).replace(tzinfo=None) for one in (timezone, other)] for noon in noons
    )
    differences = {(own - others) // timedelta(minutes=1) for own, others in walls}
    return differences.pop() if len(differences) == 1 else None


def _shifted(wall_time: str, minutes: int) -> str:
    hour, minute = divmod((minute_of_day(wall_time) + minutes) % MINUTES_PER_DAY, 60)
    return f"{hour:02d}:{minute:02d}"
