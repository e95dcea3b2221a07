"""Values from providers' sample files, beside those of readers that share no code with ours.

    python -m benchmarks weather.formats DATA/weather-formats

GRIB 2 is set beside gribberish, GRIB 1 beside a decoder written here from the format's octet tables, NetCDF
beside SciPy, and JSON and CSV beside the standard library and pandas. SciPy interpolates the peers' grids.
"""

import argparse
import json
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import gribberish
import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator
from scipy.io import netcdf_file

from windfm_lib.errors import InputError
from windfm_lib.ingest import read_weather
from windfm_lib.ingest.weather_formats import grib, netcdf, open_meteo
from windfm_lib.settings import Farm
from windfm_lib.settings.weather import Point

# Between nodes and beside the meridian, but for the file of the Atlantic's waves.
POINT, AT_SEA = Point(52.43, -0.13), Point(36.07, -74.11)
IN_THE_TABLE = Point(52.1354277, -0.2640343)

# Our values and the peer's.
Pair = tuple[np.ndarray, np.ndarray]


def at_point(latitudes: np.ndarray, longitudes: np.ndarray, values: np.ndarray, point: Point) -> float:
    east = (longitudes - point.longitude + 180) % 360 - 180
    rows, columns = np.argsort(latitudes), np.argsort(east)
    field = np.reshape(values, (len(latitudes), len(longitudes)))[np.ix_(rows, columns)]
    return RegularGridInterpolator((latitudes[rows], east[columns]), field)([point.latitude, 0]).item()


def signed(octets: bytes) -> int:
    size = int.from_bytes(octets)
    sign_bit = 1 << (8 * len(octets) - 1)
    return -(size - sign_bit) if size & sign_bit else size


def edition_1(message: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A regular grid in simple packing, without a bitmap."""
    product = message[8:]
    grid = product[int.from_bytes(product[:3]) :]
    data = grid[int.from_bytes(grid[:3]) :]
    columns, rows = int.from_bytes(grid[6:8]), int.from_bytes(grid[8:10])
    north, west, south, east = (signed(grid[at : at + 3]) / 1000 for at in (10, 13, 17, 20))
    reference = (-1) ** (data[6] >> 7) * int.from_bytes(data[7:10]) * 16.0 ** ((data[6] & 127) - 64) / 2**24
    bits = np.unpackbits(np.frombuffer(data[11:], np.uint8))[: rows * columns * data[10]]
    packed = bits.reshape(-1, data[10]) @ 2.0 ** np.arange(data[10])[::-1]
    values = (reference + packed * 2.0 ** signed(data[4:6])) / 10 ** signed(product[26:28])
    return np.linspace(north, south, rows), np.linspace(west, east, columns), values


def compare_grib(path: Path, point: Point) -> Iterator[Pair]:
    for message in map(bytes, grib.split_messages(path.read_bytes())):
        ((variable, read),) = grib.variables_in(message, [point]).items()
        if message[7] == 1:
            latitudes, longitudes, values = edition_1(message)
        else:
            decoded = gribberish.parse_grib_message(message, 0)
            (latitudes, longitudes), values = decoded.metadata.latlng(), decoded.data()
        if variable.role == "wind_direction":
            vector = (
                at_point(latitudes, longitudes, axis(np.radians(values)), point) for axis in (np.sin, np.cos)
            )
            yield read()["value"].to_numpy(), np.degrees(np.arctan2(*vector)) % 360
        else:
            yield read()["value"].to_numpy(), np.array(at_point(latitudes, longitudes, values, point))


def compare_netcdf(path: Path, point: Point) -> Iterator[Pair]:
    with netcdf_file(path, mmap=False, maskandscale=True) as file:
        arrays = {name: np.asarray(array[:], float) for name, array in file.variables.items()}
    for variable, read in netcdf.variables_in(path.read_bytes(), [point]).items():
        level = list(arrays["level"]).index(float(variable.level.split()[0]))
        theirs = at_point(arrays["latitude"], arrays["longitude"], arrays[variable.name][0, level], point)
        yield read()["value"].to_numpy(), np.array(theirs)


def compare_json(path: Path, point: Point) -> Iterator[Pair]:
    reply = json.loads(path.read_bytes())
    wall = [datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp() for time in reply["hourly"]["time"]]
    for variable, read in open_meteo.variables_in(open_meteo.decode(path.read_bytes())).items():
        rows = read()
        yield rows["value"].to_numpy(), np.array(reply["hourly"][variable.name], float)
        yield rows["time"].to_numpy() + reply["utc_offset_seconds"] - wall[: len(rows)], np.zeros(1)


def compare_table(path: Path, point: Point) -> Iterator[Pair]:
    table = (
        pd.read_csv(path).query("latitude == @point.latitude").sort_values(["valid_datetime", "ref_datetime"])
    )
    ours = as_source(path, point)
    names = {
        "wind_speed_ms": "WindSpeed:100",
        "wind_direction_deg": "WindDirection:100",
        "temperature_c": "Temperature",
    }
    for name, heading in names.items():
        yield ours[name].to_numpy(), table[heading].to_numpy()


def as_source(path: Path, point: Point) -> pd.DataFrame:
    source = {"files": str(path), "assume_known_at_gate": True} | (
        {} if path.suffix == ".json" else point._asdict()
    )
    source |= {"columns": {"wind_speed": "WindSpeed:100"}} if path.suffix == ".csv" else {}
    top = {"name": "samples", "capacity_mw": 1, "timezone": "UTC", "scada": {"files": "none"}}
    farm = Farm.model_validate(top | {"weather": [source]})
    return read_weather(farm, farm.weather[0]).rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    peers = {
        ".grib": compare_grib,
        ".grib2": compare_grib,
        ".nc": compare_netcdf,
        ".json": compare_json,
        ".csv": compare_table,
    }
    for path in sorted(parser.parse_args().data.resolve().iterdir()):
        if path.suffix not in peers:
            continue
        point = AT_SEA if "wave" in path.name else IN_THE_TABLE if path.suffix == ".csv" else POINT
        pairs = list(peers[path.suffix](path, point))
        ours, theirs = (
            np.concatenate(side) for side in zip(*(np.broadcast_arrays(*pair) for pair in pairs), strict=True)
        )
        gaps = np.where(
            np.isnan(ours) & np.isnan(theirs), 0, np.abs(ours - theirs) / np.fmax(np.abs(theirs), 1)
        )
        print(
            f"{path.name}: {np.isfinite(ours).sum():,} values, largest relative difference {gaps.max():.1e}"
        )
        try:
            rows = as_source(path, point)
            print(f"  as a source: {len(rows):,} rows, mean wind {rows['wind_speed_ms'].mean():.2f} m/s")
        except InputError as error:
            print(f"  as a source: {str(error).removeprefix(f'{path}: ')}")
