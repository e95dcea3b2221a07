"""A vendor's power forecast, restated as a wind speed so that the models read it like any other source.

The scale is a straight line, so nothing is lost. Sources can then fill each other's gaps, and ranking,
scaling and fallbacks need no second path.
"""

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, Rows, floats, instants, microseconds
from windfm_lib.forecasting.weather import WEATHER_VARIABLES

# No power maps to a usual cut-in speed, and full power to a usual rated speed.
_CUT_IN_MS, _RATED_MS = 3.0, 12.0


def power_source(source: str) -> str:
    """The name under which the models know this source's power forecast."""
    return f"{source} (power)"


def power_as_wind(weather: Rows | None, capacity_mw: float) -> tuple[Rows | None, tuple[str, ...]]:
    """The weather rows with each source's `power_mw` as a further source, and the names of those sources.

    `weather` has source, time, known_at and the forecast variables. It is returned as it is without power.

    >>> rows = pd.DataFrame({"source": "vendor", "wind_speed_ms": np.nan, "power_mw": [0.0, 50.0]})
    >>> restated, names = power_as_wind(rows, capacity_mw=100)
    >>> names, restated["wind_speed_ms"].tolist()
    (('vendor (power)',), [3.0, 7.5])
    """
    if weather is None or np.isnan(power_mw := floats(weather, "power_mw")).all():
        return weather, ()
    with_wind, with_power = (
        np.flatnonzero(~np.isnan(one)) for one in (floats(weather, "wind_speed_ms"), power_mw)
    )
    sources = np.asarray(weather["source"], object)
    codes, vendors = pd.factorize(sources[with_power])
    names = np.array([power_source(one) for one in vendors], object)
    columns: dict[str, object] = {
        "source": pd.Series(np.append(sources[with_wind], names[codes]), dtype=object)
    }
    for name in ("time", "issued", "known_at"):
        if name in weather:
            columns[name] = instants(microseconds(weather[name])[np.append(with_wind, with_power)])
    wind_ms = _CUT_IN_MS + (_RATED_MS - _CUT_IN_MS) * np.clip(power_mw[with_power] / capacity_mw, 0, 1)
    for name in WEATHER_VARIABLES:
        restated = wind_ms if name == "wind_speed_ms" else np.full(len(with_power), np.nan)
        columns[name] = np.append(floats(weather, name)[with_wind], restated)
    return pd.DataFrame(columns, copy=False), tuple(sorted(names))


def wind_as_power_pu(wind_ms: Floats) -> Floats:
    """The vendor's forecast per unit of capacity, from the wind that `power_as_wind` made of it."""
    return (wind_ms - _CUT_IN_MS) / (_RATED_MS - _CUT_IN_MS)
