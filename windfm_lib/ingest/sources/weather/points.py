"""From rows at several points to rows at the farm's position."""

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.errors import InputError
from windfm_lib.ingest.rows.batch import Arrays
from windfm_lib.ingest.series.merging import Groups
from windfm_lib.ingest.weather_formats.interpolation import OutsideGridError, between_axes, distances_km
from windfm_lib.settings.weather import Point

FURTHEST_KM = 100
_POSITION = ("latitude", "longitude")


def positions_in(rows: Arrays) -> Floats:
    """The distinct points of the rows: (points, [latitude, longitude])."""
    if not set(_POSITION) <= set(rows):
        return np.empty((0, 2))
    positions = np.unique(rows["latitude"] + 1j * rows["longitude"])
    positions = positions[np.isfinite(positions)]
    return np.column_stack([positions.real, positions.imag])


def at_point(rows: Arrays, point: Point, names: list[str], place: str) -> Arrays:
    """The rows for one point, with the values in `names`. Rows that state no position count as being there.

    Where the table's points form a grid around it, they are interpolated. Otherwise the nearest is taken.
    Raises InputError if that is more than `FURTHEST_KM` away.
    """
    positions = positions_in(rows)
    if not len(positions):
        return dict(rows)
    weights = np.where(np.isnan(rows["latitude"] + rows["longitude"]), 1.0, 0.0)
    shares = _shares(positions, point, place)
    for (latitude, longitude), share in shares.items():
        weights[(rows["latitude"] == latitude) & (rows["longitude"] == longitude)] = share
    near = {key: values[weights > 0] for key, values in rows.items()}
    if len(shares) == 1:
        return near
    groups, weights = by_time_and_issue(near), weights[weights > 0]
    means = {name: groups.mean(near[name], weights, 0, name.endswith("_deg")) for name in names}
    return {key: groups.first(values) for key, values in near.items()} | means


def by_time_and_issue(rows: Arrays) -> Groups:
    issues, runs = np.unique(rows["issued"], return_inverse=True)
    return Groups(rows["time"] * len(issues) + runs)


def _shares(positions: Floats, point: Point, place: str) -> dict[tuple[float, float], float]:
    latitudes, longitudes = np.unique(positions[:, 0]), np.unique(positions[:, 1])
    if min(len(latitudes), len(longitudes)) > 1 and len(latitudes) * len(longitudes) == len(positions):
        # Counted from the farm, longitudes have their seam on the far side of the globe.
        longitudes = longitudes[np.argsort((longitudes - point.longitude + 180) % 360)]
        try:
            stencil = between_axes(latitudes, longitudes, [point])
        except OutsideGridError:
            pass
        else:
            row, column = np.divmod(stencil.nodes[0], len(longitudes))
            corners = zip(latitudes[row], longitudes[column], stencil.weights[0], strict=True)
            return {(latitude, longitude): share for latitude, longitude, share in corners if share > 0}
    away_km = distances_km(positions[:, 0], positions[:, 1], point)
    latitude, longitude = positions[away_km.argmin()]
    if away_km.min() > FURTHEST_KM:
        raise InputError(
            f"{place}: latitude {point.latitude:g}, longitude {point.longitude:g} is outside its points. The "
            f"nearest, at {latitude:g}, {longitude:g}, is {away_km.min():,.0f} km away, and the limit is "
            f"{FURTHEST_KM} km. Check `latitude` and `longitude`."
        )
    return {(latitude, longitude): 1.0}
