"""Tables of several points or heights, tables with arrival times, and tables that leak."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from windfm_lib.errors import InputError


def table_of(speeds_by_point):
    lines = [
        f"2025-03-01T00:00Z,2025-03-02T0{hour}:00Z,{latitude},{longitude},{speed}"
        for (latitude, longitude), speed in speeds_by_point.items()
        for hour in range(3)
    ]
    return {"points.csv": "\n".join(["issued,time,latitude,longitude,wind_speed", *lines])}


SCATTERED = table_of({(52.1, 0.3): 4, (52.5, 0.9): 6, (53.9, 1.8): 8})


def test_of_scattered_points_the_nearest_is_taken(weather_from):
    assert weather_from(SCATTERED, latitude=52.4, longitude=0.7).rows["wind_speed_ms"].tolist() == [6] * 3


def test_a_grid_of_points_is_interpolated_across_the_seam(weather_from):
    grid = table_of({(52, 359): 4, (52, 0): 8, (53, 359): 6, (53, 0): 10})
    assert weather_from(grid, latitude=52.5, longitude=-0.25).rows["wind_speed_ms"].tolist() == approx(
        [8] * 3
    )


@pytest.mark.parametrize(
    ("keys", "cause"), [({}, "holds 3 points"), ({"latitude": 0.7, "longitude": 52.4}, "outside its points")]
)
def test_points_need_a_position_among_them(weather_from, keys, cause):
    with pytest.raises(InputError, match=cause):
        weather_from(SCATTERED, **keys)


def test_runs_at_an_unlike_height_are_not_mixed_in(weather_from):
    heights = [(1, 10, 3), (2, 10, 4), (2, 100, 6), (3, 80, 7)]
    lines = [f"2025-03-0{day}T00:00Z,2025-03-0{day + 1}T00:00Z,{m},{speed}" for day, m, speed in heights]
    read = weather_from({"a.csv": "\n".join(["issued,time,wind_height_m,wind_speed", *lines])})
    assert read.rows["wind_speed_ms"].tolist() == approx([np.nan, 6, 7], nan_ok=True)
    assert "at 10 m" in read.warnings[0]


def series(issued):
    times = pd.date_range("2025-03-01", periods=24 * 60, freq="h", tz="UTC")
    speeds = np.random.default_rng(0).uniform(2, 12, len(times)).round(2)
    return pd.DataFrame({"time": times, "wind_speed": speeds} | issued(times)).to_csv(index=False)


@pytest.mark.parametrize(
    ("name", "issued", "verdict"),
    [
        ("a.csv", lambda times: {"issued": times}, "an analysis or a reanalysis"),
        ("a.csv", lambda times: {"issued": times.floor("6h")}, "stitched from the first hours"),
        ("a.csv", lambda times: {"issued": times[0]}, "under one issue time"),
        ("ERA5_site.csv", lambda times: {}, "it is a reanalysis"),
        ("a.csv", lambda times: {"issued": times.floor("D") - pd.Timedelta(days=1)}, None),
        ("a.csv", lambda times: {}, None),
    ],
)
def test_a_series_that_saw_the_future_is_said_to_leak(weather_from, name, issued, verdict):
    warnings = weather_from({name: series(issued)}, assume_known_at_gate=True).warnings
    assert [verdict in warning for warning in warnings if "leaks" in warning] == ([True] if verdict else [])
