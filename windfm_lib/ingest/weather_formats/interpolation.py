"""From a grid to the farm's position: which four nodes surround it, and how much each weighs.

SciPy's interpolators want the whole field, and know nothing of the seam in longitude or of masked nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Floats
from windfm_lib.errors import InputError
from windfm_lib.settings.weather import KM_PER_DEGREE, Point

# A global grid of 0.05°. Decoding one field of it takes 200 MB.
MAX_GRID_NODES = 26_000_000
_CORNERS = 4
# Coordinates are often stored in single precision.
_TOLERANCE_DEG = 1e-4


class OutsideGridError(InputError):
    """The farm, or one of its neighbouring points, is not on the grid."""


@dataclass(frozen=True)
class Stencil:
    """`nodes` and `weights` are (points, 4). A node is a position in the grid's values, row after row."""

    nodes: NDArray[np.intp]
    weights: Floats

    def apply(self, at_nodes: Floats, is_angle: bool = False) -> Floats:
        """From (..., points, 4) to (..., points). Nodes that are NaN, as under a land mask, are left out."""
        weights = np.where(np.isnan(at_nodes), 0, self.weights)
        total, values = weights.sum(axis=-1), np.nan_to_num(at_nodes)
        total = np.where(total > 0, total, np.nan)
        if not is_angle:
            return (weights * values).sum(axis=-1) / total
        east, north = ((weights * axis(np.radians(values))).sum(axis=-1) / total for axis in (np.sin, np.cos))
        return np.degrees(np.arctan2(east, north)) % 360


def check_grid(nodes: int, points: Sequence[Point]) -> None:
    """Raise InputError if a grid is too large to decode, or there is no position to read it at."""
    if nodes > MAX_GRID_NODES:
        raise InputError(
            f"its grid has {nodes:,} points, above the limit of {MAX_GRID_NODES:,}. Cut out the farm's "
            "region."
        )
    if not points:
        raise InputError(
            "it holds a grid, so the farm's position is needed. Add `latitude` and `longitude` to its "
            "[[weather]]."
        )


def between_axes(latitudes: Floats, longitudes: Floats, points: Sequence[Point]) -> Stencil:
    """Bilinear weights on a grid with a row for each latitude. Either axis may run either way.

    Longitudes may start anywhere, and a global grid closes on itself. Raises OutsideGridError.

    >>> stencil = between_axes(np.array([1.0, 0.0]), np.arange(0.0, 360, 90), [Point(1, -22.5)])
    >>> stencil.apply(np.arange(8.0)[stencil.nodes]).tolist()
    [0.75]
    """
    unwrapped = np.unwrap(longitudes, period=360)
    rows, columns = np.argsort(latitudes), np.argsort(unwrapped)
    north, east = latitudes[rows], unwrapped[columns]
    seam_deg = east[0] + 360 - east[-1]
    if _TOLERANCE_DEG < seam_deg < 1.5 * np.diff(east).max(initial=0):
        east, columns = np.append(east, east[0] + 360), np.append(columns, columns[0])
    nodes, weights = [], []
    for point in points:
        longitude = (point.longitude - east[0] + _TOLERANCE_DEG) % 360 + east[0] - _TOLERANCE_DEG
        along, across = _bracket(north, point.latitude), _bracket(east, longitude)
        if along is None or across is None:
            raise _outside(point, latitudes, east[0], east[-1])
        nodes.append((rows[along[0]][:, None] * len(longitudes) + columns[across[0]]).ravel())
        weights.append(np.outer(along[1], across[1]).ravel())
    return Stencil(np.array(nodes), np.array(weights))


def _bracket(axis: Floats, value: float) -> tuple[list[int], list[float]] | None:
    """The positions on either side of a value on a rising axis, and their weights."""
    if not axis[0] - _TOLERANCE_DEG <= value <= axis[-1] + _TOLERANCE_DEG:
        return None
    position = float(np.interp(value, axis, np.arange(len(axis))))
    if abs(axis[round(position)] - value) <= _TOLERANCE_DEG:
        position = round(position)
    before = int(position)
    return [before, min(before + 1, len(axis) - 1)], [1 - (position - before), position - before]


def among_nodes(latitudes: Floats, longitudes: Floats, points: Sequence[Point]) -> Stencil:
    """Inverse-square-distance weights of the four nearest nodes, for rotated, projected and reduced grids.

    The arrays hold every node's position. Raises OutsideGridError for a point further from its nearest node
    than that node is from the next.
    """
    nodes, weights = [], []
    for point in points:
        away_km = np.nan_to_num(distances_km(latitudes, longitudes, point), nan=np.inf)
        nearest = np.argsort(away_km, kind="stable")[:_CORNERS]
        apart_km = distances_km(latitudes, longitudes, Point(latitudes[nearest[0]], longitudes[nearest[0]]))
        if not away_km[nearest[0]] <= apart_km[apart_km > 0].min(initial=np.inf):
            raise _outside(point, latitudes, np.nanmin(longitudes), np.nanmax(longitudes))
        nodes.append(nearest)
        weights.append(1 / np.maximum(away_km[nearest], 1e-6) ** 2)
    return Stencil(np.array(nodes), np.array(weights))


def distances_km(latitudes: Floats, longitudes: Floats, point: Point) -> Floats:
    """Great-circle distances, by the haversine formula."""
    north, east = np.radians(latitudes - point.latitude), np.radians(longitudes - point.longitude)
    narrowing = np.cos(np.radians(latitudes)) * np.cos(np.radians(point.latitude))
    haversine = np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2
    return KM_PER_DEGREE * np.degrees(2 * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))


def _outside(point: Point, latitudes: Floats, west: float, east: float) -> OutsideGridError:
    return OutsideGridError(
        f"latitude {point.latitude:g}, longitude {point.longitude:g} is outside its grid, which spans "
        f"latitudes {np.nanmin(latitudes):g} to {np.nanmax(latitudes):g} and longitudes {west:g} to "
        f"{east:g}. Check `latitude`, `longitude` and `neighbours_km`."
    )
