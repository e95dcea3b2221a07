from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from windfm_lib.errors import InputError
from windfm_lib.flags import Flag
from windfm_lib.ingest import read_scada, read_weather
from windfm_lib.settings import load_farm
from windfm_lib.simulation import simulate_farm, write_demo_farm

UNTIL = datetime(2025, 11, 10, 7, 25, tzinfo=UTC)
SMALL = {"history_days": 45, "turbines": 3, "timezone": "Europe/Paris"}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.csv")}


def test_the_files_read_back_as_the_simulation_across_a_clock_change(tmp_path):
    arguments = SMALL | {"turbines": 20, "step_minutes": 30}
    farm, simulated = (
        load_farm(write_demo_farm(tmp_path, UNTIL, **arguments)),
        simulate_farm(UNTIL, **arguments),
    )
    assert (farm.simulated, farm.battery, farm.capacity_mw) == (True, None, 40)
    assert [window.mw for window in farm.limit.windows] == [20, 24]

    rows, expected = read_scada(farm).rows, simulated.readings
    assert rows[["time", "turbine"]].to_numpy().tolist() == expected[["time", "turbine"]].to_numpy().tolist()
    for flag in (Flag.GARBLED.value, Flag.CONFLICT.value):
        assert (expected["flags"] == flag).any()
        assert ((rows["flags"] & flag > 0) == (expected["flags"] == flag)).all()
    is_sound = rows["flags"] == 0
    for column in ("power_mw", "wind_speed_ms"):
        np.testing.assert_allclose(rows[column][is_sound], expected[column][is_sound])
    assert rows[["available_mw", "setpoint_mw"]].isna().all(axis=None)

    runs = read_weather(farm, farm.weather[0]).rows.sort_values(["issued", "time"])
    assert runs["known_at"].tolist() == simulated.weather["known_at"].tolist()
    for column in ("wind_speed_ms", "temperature_c", "irradiance_wm2", "cloud_cover_pct"):
        np.testing.assert_allclose(runs[column], simulated.weather[column])


def test_writing_again_extends_the_files_and_keeps_edits(tmp_path):
    path = write_demo_farm(tmp_path, UNTIL, **SMALL)
    path.write_text(path.read_text() + "capacity_price = 15\n")
    before = contents(tmp_path)
    write_demo_farm(tmp_path, UNTIL + timedelta(days=30), **SMALL)
    after = contents(tmp_path)
    assert sorted(after.keys() - before.keys()) == ["scada/2025-12.csv", "weather/2025-12.csv"]
    assert all(after[name].startswith(text) for name, text in before.items())
    assert load_farm(path).market.capacity_price == 15

    write_demo_farm(tmp_path, UNTIL, **SMALL)
    assert contents(tmp_path) == before


def test_another_recipe_replaces_the_demo(tmp_path):
    write_demo_farm(tmp_path, UNTIL, **SMALL)
    path = write_demo_farm(tmp_path, UNTIL, history_days=2, turbines=1)
    assert load_farm(path).capacity_mw == 2
    assert sorted(contents(tmp_path)) == ["scada/2025-11.csv", "weather/2025-11.csv"]


def test_a_real_farm_is_never_overwritten(tmp_path):
    (tmp_path / "farm.toml").write_text("name = 'mine'")
    with pytest.raises(InputError, match="empty folder"):
        write_demo_farm(tmp_path, UNTIL, **SMALL)
    assert [path.name for path in tmp_path.iterdir()] == ["farm.toml"]


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Choose another folder"):
        write_demo_farm(tmp_path / "file", UNTIL, **SMALL)
