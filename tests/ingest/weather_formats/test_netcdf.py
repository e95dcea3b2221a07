"""NetCDF files in the layouts that providers and converters write."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

from windfm_lib.errors import InputError
from windfm_lib.ingest.weather_formats.libraries import grid_library

grid_library("netCDF4")

FARM = {"latitude": 53.4, "longitude": -1.3}
ISSUED = pd.to_datetime(["2025-03-01 00:00", "2025-03-01 12:00"])
LEADS = pd.to_timedelta([24, 27, 30], unit="h")


@pytest.fixture
def runs():
    """Wind from the west at 5 m/s plus the lead in days at the farm, on a grid that starts at Greenwich."""
    axes = {
        "time": ISSUED,
        "step": LEADS,
        "lat": np.arange(60, 45, -5, np.float32),
        "lon": np.arange(0, 360, 30.0),
    }
    dataset = xr.Dataset(coords=axes)
    east = (dataset["lon"] + 1.3 + 180) % 360 - 180
    speed = 5 + dataset["step"] / np.timedelta64(1, "D") + 0.1 * (dataset["lat"] - 53.4) + 0.01 * east
    speed = speed.broadcast_like(dataset)
    return dataset.assign(u100=speed.assign_attrs(units="m s**-1"), v100=0 * speed, t2m=0 * speed + 280)


@pytest.fixture
def read(weather_from, tmp_path):
    def write_and_read(dataset, form="NETCDF4", **keys):
        dataset.to_netcdf(tmp_path / "draft", format=form, engine="netcdf4")
        return weather_from({"run.nc": (tmp_path / "draft").read_bytes()}, **(FARM | keys))

    return write_and_read


def as_cfgrib_writes(runs):
    runs["time"].attrs["standard_name"] = "forecast_reference_time"
    return runs.assign_coords(valid_time=runs["time"] + runs["step"], heightAboveGround=2.0)


def with_height_axis(runs):
    heights = xr.DataArray([10, 80, 200], dims="z", attrs={"units": "m"})
    speed = (3.6 * runs["u100"] * heights / 80).assign_attrs(standard_name="wind_speed", units="km/h")
    return xr.Dataset({"FF": speed}).assign_coords(z=heights)


def with_pressure_axis(runs):
    levels = xr.DataArray([500, 1000], dims="level", attrs={"units": "millibars"})
    return xr.Dataset({"u": runs["u100"] * 1000 / levels, "v": runs["v100"] * levels}).assign_coords(
        level=levels
    )


def as_ensemble(runs):
    return runs + xr.DataArray([-1, 1], dims="number")


@pytest.mark.parametrize(
    "layout",
    [
        lambda runs: runs,
        as_cfgrib_writes,
        with_height_axis,
        with_pressure_axis,
        as_ensemble,
        xr.Dataset.transpose,
    ],
)
def test_runs_are_read_at_the_farm(runs, read, layout):
    rows = read(layout(runs)).rows
    lead_days = (rows["time"] - rows["issued"]) / pd.Timedelta(days=1)
    assert set(rows["issued"]) == set(ISSUED.tz_localize("UTC"))
    assert sorted(lead_days) == [1, 1, 1.125, 1.125, 1.25, 1.25]
    assert rows["wind_speed_ms"].tolist() == approx((5 + lead_days).tolist(), abs=1e-4)


def test_a_projected_grid_in_the_classic_format(read):
    y, x = np.meshgrid(np.arange(20), np.arange(20), indexing="ij")
    latitude, longitude = 53 + 0.05 * y + 0.01 * x, -2 + 0.08 * x - 0.01 * y
    dataset = xr.Dataset(
        {
            "breeze": (("time", "y", "x"), [latitude / 10]),
            "lat": (("y", "x"), latitude),
            "lon": (("y", "x"), longitude),
        },
        {"time": ISSUED[1:], "reftime": ISSUED[0]},
    )
    rows = read(dataset, "NETCDF3_CLASSIC", columns={"wind_speed": "breeze"}).rows
    assert rows["wind_speed_ms"].item() == approx(5.34, abs=0.002)
    with pytest.raises(InputError, match="outside its grid"):
        read(dataset, columns={"wind_speed": "breeze"}, latitude=52)


def test_stations_give_the_nearest(read):
    places = {
        "lat": ("site", [53.0, 53.5]),
        "lon": ("site", [-1.0, -1.4]),
        "time": ISSUED[1:],
        "reftime": ISSUED[0],
    }
    assert (
        read(xr.Dataset({"ws100": (("site", "time"), [[4.0], [6.0]])}, places)).rows["wind_speed_ms"].item()
        == 6
    )


def test_a_series_without_runs_needs_the_assumption_and_a_reanalysis_never_reaches_a_gate(runs, read):
    series = runs.isel(step=0, drop=True)
    with pytest.raises(InputError, match="has no issue times"):
        read(series)
    reanalysis = read(series.assign_attrs(title="ERA5 hourly data"), assume_known_at_gate=True)
    assert (reanalysis.rows["known_at"] == reanalysis.rows["time"]).all()
    assert "leaks" in reanalysis.warnings[0]


def test_an_axis_of_unknown_meaning_is_not_averaged_away(runs, read):
    with pytest.raises(InputError, match="has an axis 'layer'"):
        read(runs.expand_dims(layer=2))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
def test_a_file_that_is_cut_off_is_refused(runs, weather_from, tmp_path, form):
    runs.to_netcdf(tmp_path / "draft", format=form, engine="netcdf4")
    with pytest.raises(InputError, match="damaged or cut off"):
        weather_from({"run.nc": (tmp_path / "draft").read_bytes()[:-600]}, **FARM)
