"""GRIB files of sloping fields, whose value at the farm is known exactly."""

import gzip
import sys
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.grib_files import LatLonGrid, from_sample, grib_message
from windfm_lib.errors import InputError
from windfm_lib.ingest.weather_formats import interpolation

ISSUED = datetime(2025, 3, 1, 12, tzinfo=UTC)
FARM = {"latitude": 53.4, "longitude": -1.3}
REGION = LatLonGrid(np.arange(50.0, 57), np.arange(-4.0, 3))


def field(quantity, height_m, value, grid=REGION, lead_hours=24, **keys):
    return grib_message(
        quantity, height_m, ISSUED, lead_hours, grid, grid.plane(value, *FARM.values()), **keys
    )


def wind(height_m=100, east=3, north=-4, **keys):
    return field("u", height_m, east, **keys) + field("v", height_m, north, **keys)


@pytest.mark.parametrize(
    "grid",
    [
        LatLonGrid.of_globe(5, first_longitude=0),
        LatLonGrid.of_globe(5, first_longitude=180),
        REGION,
        LatLonGrid(np.arange(57.0, 50, -1), np.arange(3.0, -4, -1)),
    ],
)
@pytest.mark.parametrize("longitude", [-1.3, 358.7])
def test_the_farm_is_found_whichever_way_the_grid_runs(weather_from, grid, longitude):
    content = wind(grid=grid) + field("t", 2, 283.15, grid) + field("sp", None, 99_000, grid)
    (row,) = weather_from(
        {"run.grib2": content}, latitude=53.4, longitude=longitude, delay_hours=5
    ).rows.itertuples()
    assert (row.wind_speed_ms, row.temperature_c, row.pressure_hpa) == approx((5, 10, 990), abs=1e-3)
    assert row.wind_direction_deg == approx(323.13, abs=0.01)
    assert [row.issued, row.known_at, row.time] == [
        ISSUED + pd.Timedelta(hours=hours) for hours in (0, 5, 24)
    ]


@pytest.mark.parametrize(("hub_height_m", "speed_ms"), [(100, 8), (135, 10), (20, 5)])
def test_the_height_nearest_the_hub_is_taken(weather_from, hub_height_m, speed_ms):
    content = wind(10) + wind(80, 0, 8) + wind(150, 10, 0)
    rows = weather_from({"run.gz": gzip.compress(content)}, **FARM, hub_height_m=hub_height_m).rows
    assert rows["wind_speed_ms"].item() == approx(speed_ms, abs=1e-3)
    assert rows["wind_speed_low_ms"].item() == approx(5 if speed_ms > 5 else np.nan, abs=1e-3, nan_ok=True)


def test_a_file_for_each_variable_and_height_makes_one_run(weather_from):
    values = {("u", 100): 6, ("v", 100): 8, ("u", 10): 3, ("v", 10): 4, ("t", 2): 280, ("rain", None): 1}
    read = weather_from(
        {f"{name}{m}.grib2": field(name, m, value) for (name, m), value in values.items()}, **FARM
    )
    assert read.rows[["wind_speed_ms", "temperature_c"]].to_numpy() == approx(
        np.array([[10, 6.85]]), abs=1e-3
    )
    assert ["skipped" in warning for warning in read.warnings] == [True]


def test_edition_1_on_a_reduced_gaussian_grid(weather_from):
    keys = {"dataDate": 20250301, "dataTime": 0, "step": 24, "shortName": "100si"}
    content = from_sample(
        "reduced_gg_pl_96_grib1", {"typeOfLevel": "surface"} | keys, lambda north, _: abs(north) / 10
    )
    assert weather_from({"run.grib": content}, **FARM).rows["wind_speed_ms"].item() == approx(5.34, abs=0.03)


def test_directions_meet_across_north_and_masked_nodes_are_left_out(weather_from):
    grid = LatLonGrid(np.array([53.0, 54.0]), np.array([0.0, 1.0]))
    fields = {"direction": [[350, 10], [350, 10]], "speed": [[4, 8], [np.nan, 9]]}
    content = b"".join(
        grib_message(name, 100, ISSUED, 24, grid, np.array(v, float)) for name, v in fields.items()
    )
    (row,) = weather_from({"run.grib2": content}, latitude=53.5, longitude=0.5).rows.itertuples()
    assert (row.wind_speed_ms, (row.wind_direction_deg + 1) % 360) == approx((7, 1), abs=1e-3)


def test_neighbours_are_read_from_the_same_grid(weather_from):
    rows = weather_from({"run.grib2": field("speed", 100, 7)}, **FARM, neighbours_km=111.195).rows
    speeds = rows.set_index("source")["wind_speed_ms"]
    assert speeds[["weather/south", "weather", "weather/north"]].tolist() == approx([6.98, 7, 7.02], abs=1e-3)


def test_a_reanalysis_is_never_known_ahead(weather_from):
    keys = {"setLocalDefinition": 1, "marsClass": "ea"}
    read = weather_from({"a.grib2": wind(lead_hours=15, **keys) + wind(lead_hours=18, **keys)}, **FARM)
    assert (read.rows["known_at"] == read.rows["time"]).all()
    assert "leaks" in read.warnings[0]


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        (wind(), {"latitude": 53.4, "longitude": 10}, "outside its grid, which spans latitudes 50 to 56"),
        (wind(), {"latitude": -1.3, "longitude": 0}, "outside its grid"),
        (wind(), {}, "Add `latitude` and `longitude`"),
        (wind()[:-30], FARM, "cut off or damaged"),
        (field("u", 100, 3), FARM, "both u and v"),
        (field("rain", None, 3), FARM, "no wind, temperature or pressure.*prate"),
    ],
    ids=["east", "south", "no position", "cut off", "u alone", "rain"],
)
def test_what_cannot_be_read_says_why(weather_from, content, keys, cause):
    with pytest.raises(InputError, match=f"run.grib2: .*{cause}"):
        weather_from({"run.grib2": content}, **keys)


def test_a_grid_above_the_limit_is_not_decoded(weather_from, monkeypatch):
    monkeypatch.setattr(interpolation, "MAX_GRID_NODES", 48)
    with pytest.raises(InputError, match="49 points, above the limit"):
        weather_from({"run.grib2": wind()}, **FARM)


def test_without_the_extra_the_message_says_how_to_install_it(weather_from, monkeypatch):
    content = wind()
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(InputError, match=r"pip install .*\[grids\]"):
        weather_from({"run.grib2": content}, **FARM)
