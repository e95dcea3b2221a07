"""Stored history outlives changes to when files are due, and the hashes of an earlier release."""

from datetime import date, timedelta

import pandas as pd
import pytest

from tests.clocks import at
from tests.farms import contents, edit_rows, edit_settings, materialize, small_farm
from windfm_lib.steps import Pipeline
from windfm_lib.warehouse import Warehouse, query

SOURCES = ["scada_readings", "weather_forecasts"]
DAY = date(2024, 10, 27)
ARRIVED = pd.Timestamp("2024-10-30 12:05Z")


@pytest.fixture
def rolled(tmp_path):
    """A farm whose stored days begin before its files do, since those are a rolling export."""
    farm = small_farm(tmp_path, history_days=5)
    with at(ARRIVED):
        materialize(farm, [DAY], SOURCES)
    for kind in ("scada", "weather"):
        edit_rows(farm, kind, lambda rows, known_at: rows[known_at > pd.Timestamp("2024-10-27 17:00Z")])
    return farm


def test_an_upgrade_keeps_the_days_that_have_left_the_files(rolled):
    warehouse, before = Warehouse(rolled.state_folder), contents(rolled, SOURCES)
    first_day = min(warehouse.current("scada_readings"))
    memos = {name: warehouse.memo(name) | {"settings_hash": "of another release"} for name in SOURCES}
    warehouse.commit_together([], {}, memos=memos)
    assert materialize(rolled, [DAY], SOURCES).intake.timeline.first_day == first_day
    assert contents(rolled, SOURCES) == before


def test_a_newly_stated_delay_neither_loses_nor_repeats_a_reading(rolled):
    warehouse, readings = (
        Warehouse(rolled.state_folder),
        "SELECT time, turbine FROM scada_readings ORDER BY ALL",
    )
    before = query(warehouse, readings)
    delayed = edit_settings(rolled, 'power_unit = "kW"', 'power_unit = "kW"\ndelay_minutes = 90')
    materialize(delayed, [DAY], SOURCES)
    assert query(warehouse, readings).equals(before)
    assert Pipeline(delayed).intake.timeline.first_day < DAY
    last = query(warehouse, "FROM scada_readings").iloc[-1]
    assert last["known_at"] - last["time"] == timedelta(minutes=30 + 90)


def test_a_file_that_is_read_again_keeps_its_first_arrival(rolled):
    with at(cut := ARRIVED + timedelta(hours=1)):
        materialize(rolled, [DAY], SOURCES)
    with at(ARRIVED + timedelta(hours=2)):
        materialize(edit_settings(rolled, "delay_hours = 6", "delay_hours = 7"), [DAY], SOURCES)
    newest = Warehouse(rolled.state_folder).current("weather_forecasts")[DAY + timedelta(2)]
    assert newest.created_at > cut
    assert [file["arrived_at"] for file in newest.files] == [cut.isoformat()]
