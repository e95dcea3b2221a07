"""Wind whose heights or components lie in different rows, as with a GRIB file for each variable."""

import numpy as np
import pandas as pd

from windfm_lib.ingest.rows.batch import Arrays, Batch
from windfm_lib.ingest.series.merging import speed_and_direction

# Speeds at heights this near each other differ by a few percent, so one may stand in for the other.
_HEIGHT_TOLERANCE = 0.25
_AT_HUB = ("wind_speed_ms", "wind_direction_deg", "u", "v")
_KEYS = ("issued", "time", "latitude", "longitude")


def keep_hub_wind(batch: Batch, rows: Arrays, hub_height_m: float) -> None:
    """Blank the wind of other heights. A run has one height, and a source never mixes unlike ones."""
    heights_m = rows.pop("wind_height", None)
    if heights_m is None or len(offered := np.unique(heights_m[np.isfinite(heights_m)])) < 2:
        return
    best_m = min(offered[::-1], key=lambda height_m: abs(height_m - hub_height_m))
    misfit_m = pd.Series(np.abs(heights_m - best_m))
    least_m = misfit_m.groupby([rows["issued"], rows["time"]]).transform("min").to_numpy()
    is_unlike = least_m > _HEIGHT_TOLERANCE * best_m
    for name in set(_AT_HUB) & set(rows):
        rows[name][is_unlike | (misfit_m.to_numpy() > least_m)] = np.nan
    if is_unlike.any():
        batch.warnings.append(
            f"{batch.locate(rows, is_unlike)}: the wind is not used, as it is at "
            f"{heights_m[is_unlike][0]:g} m and that of the other runs at {best_m:g} m. Give each height "
            "its own [[weather]]."
        )


def pair_components(rows: Arrays) -> None:
    """Turn `u` and `v` that came from different files into speed and direction."""
    keys = [np.nan_to_num(rows[key]) for key in _KEYS if key in rows]
    for level in ("", "_low"):
        halves = [rows.pop(f"{axis}{level}") for axis in "uv" if f"{axis}{level}" in rows]
        if len(halves) < 2:
            continue
        east, north = (pd.Series(half).groupby(keys).transform("first").to_numpy() for half in halves)
        speed_ms, direction_deg = speed_and_direction(east, north)
        polar = {f"wind_speed{level}_ms": speed_ms, f"wind_direction{level}_deg": direction_deg}
        for name, values in polar.items():
            rows[name] = np.where(np.isnan(values), rows.get(name, np.nan), values)
