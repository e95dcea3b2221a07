import os
import subprocess
import sys
from datetime import date, time
from importlib.resources import files

import pandas as pd
import pytest

from windfm_lib.clock import MarketClock, day_runs


@pytest.mark.parametrize(
    ("timezone", "day", "hours"),
    [
        ("Europe/Paris", date(2024, 3, 31), 23),
        ("Europe/Paris", date(2024, 10, 27), 25),
        ("Asia/Kolkata", date(2024, 3, 31), 24),
        ("America/Santiago", date(2024, 9, 8), 23),  # midnight itself is skipped
        ("America/Havana", date(2024, 11, 3), 25),  # midnight comes twice
    ],
)
def test_a_day_has_every_interval_once(timezone, day, hours):
    clock = MarketClock(timezone, step_minutes=15)
    times = clock.intervals(day)
    assert len(times) == 4 * hours
    assert set(clock.local_days(times).tolist()) == {day}
    assert times[-1] + clock.step == clock.day_end(day)


def test_the_gate_keeps_its_wall_time_across_a_clock_change():
    clock = MarketClock("Europe/Paris", time(9))
    assert clock.gate(date(2024, 3, 31)) == pd.Timestamp("2024-03-30 08:00Z")
    assert clock.gate(date(2024, 4, 1)) == pd.Timestamp("2024-03-31 07:00Z")


def test_the_repeated_hour_has_the_same_time_of_day_twice():
    clock = MarketClock("Europe/Paris", step_minutes=60)
    assert clock.minutes_of_day(clock.intervals(date(2024, 10, 27)))[:5].tolist() == [0, 60, 120, 120, 180]


def test_day_runs_split_at_gaps():
    days = [date(2024, 1, day) for day in (5, 1, 2, 2, 3)]
    assert day_runs(days) == [(date(2024, 1, 1), date(2024, 1, 3)), (date(2024, 1, 5), date(2024, 1, 5))]


def test_zone_rules_come_from_the_package_whatever_the_system_has(tmp_path):
    """The system's folder says that Paris keeps the time of Tokyo."""
    (tmp_path / "Europe").mkdir()
    (tmp_path / "Europe" / "Paris").write_bytes(files("tzdata").joinpath("zoneinfo/Asia/Tokyo").read_bytes())
    script = """
import datetime, zoneinfo
print(datetime.datetime(2024, 1, 1, tzinfo=zoneinfo.ZoneInfo("Europe/Paris")).utcoffset())
from windfm_lib.clock import MarketClock
clock = MarketClock("Europe/Paris")
day = datetime.date(2024, 1, 1)
print(clock.day_start(day), clock.minutes_of_day(clock.intervals(day))[0])
"""
    environment = os.environ | {"PYTHONTZPATH": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.splitlines() == ["9:00:00", "2023-12-31 23:00:00+00:00 0"]
