"""A vendor's power forecast, restated as a wind speed so that the models read it like any other source.

The scale is a straight line, so nothing is lost. Sources can then fill each other's gaps, and ranking,
scaling and fallbacks need no second path.
"""

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats

# No power maps to a usual cut-in speed, and full power to a usual rated speed.
_CUT_IN_MS, _RATED_MS = 3.0, 12.0
_WIND_COLUMNS = ["wind_speed_ms", "wind_direction_deg", "wind_speed_low_ms", "wind_direction_low_deg"]


def power_source(source: str) -> str:
    """The name under which the models know this source's power forecast."""
    return f"{source} (power)"


def power_as_wind(
    weather: pd.DataFrame | None, capacity_mw: float
) -> tuple[pd.DataFrame | None, tuple[str, ...]]:
    """The weather rows with each source's `power_mw` as a further source, and the names of those sources.

    `weather` has source, time, known_at and the forecast variables. It is returned as it is without power.

    >>> rows = pd.DataFrame({"source": "vendor", "wind_speed_ms": np.nan, "power_mw": [0.0, 50.0]})
    >>> restated, names = power_as_wind(rows, capacity_mw=100)
    >>> names, restated["wind_speed_ms"].tolist()
    (('vendor (power)',), [3.0, 7.5])
    """
    if weather is None or "power_mw" not in weather or weather["power_mw"].isna().all():
        return weather, ()
    weather = weather.reindex(columns=weather.columns.union(_WIND_COLUMNS, sort=False))
    forecasts = weather[weather["power_mw"].notna()]
    power_pu = np.clip(forecasts["power_mw"].to_numpy(np.float64) / capacity_mw, 0, 1)
    restated = forecasts[forecasts.columns.intersection(["time", "issued", "known_at"])].assign(
        source=forecasts["source"].astype(str).map(power_source),
        wind_speed_ms=_CUT_IN_MS + (_RATED_MS - _CUT_IN_MS) * power_pu,
    )
    rows = pd.concat([weather[weather["wind_speed_ms"].notna()], restated], ignore_index=True)
    return rows, tuple(sorted(restated["source"].unique()))


def wind_as_power_pu(wind_ms: Floats) -> Floats:
    """The vendor's forecast per unit of capacity, from the wind that `power_as_wind` made of it."""
    return (wind_ms - _CUT_IN_MS) / (_RATED_MS - _CUT_IN_MS)
