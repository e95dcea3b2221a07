"""Which inputs a model leans on: how far its forecast moves when one is swapped for another day's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.forecasting.day_ahead.ensemble import Ensemble
from windfm_lib.forecasting.day_ahead.inputs import InputEncoder
from windfm_lib.forecasting.day_ahead.samples import Samples
from windfm_lib.forecasting.weather import WEATHER_VARIABLES

_DAYS = 16
_WEATHER_INPUTS = {
    "wind speed": ("wind_speed_ms", "wind_speed_low_ms"),
    "wind direction": ("wind_direction_deg", "wind_direction_low_deg"),
    "temperature": ("temperature_c",),
    "humidity": ("humidity_pct",),
    "pressure": ("pressure_hpa",),
    "irradiance": ("irradiance_wm2",),
    "cloud cover": ("cloud_cover_pct",),
}


def input_importance(ensemble: Ensemble, model: str, samples: Samples) -> dict[str, float]:
    """Each input's share of the total movement, largest first. Empty if nothing moves the forecast."""
    samples = samples.take(np.unique(np.linspace(0, len(samples) - 1, _DAYS).astype(np.intp)))
    forecast = ensemble.forecast(samples, [model])[model]
    movement = {
        name: float(np.abs(ensemble.forecast(changed, [model])[model] - forecast)[samples.is_in_day].mean())
        for name, changed in _swaps(samples, ensemble.encoder)
    }
    total = sum(movement.values())
    return {name: moved / total for name, moved in sorted(movement.items(), key=lambda m: -m[1]) if moved > 0}


def _swaps(samples: Samples, encoder: InputEncoder) -> Iterator[tuple[str, Samples]]:
    def from_other_days(values: Floats) -> Floats:
        return np.roll(values, max(1, len(values) // 3), axis=0)

    yield "time of day", replace(samples, hour_of_day=(samples.hour_of_day + 6) % 24)
    yield "power history", replace(samples, power_history_pu=from_other_days(samples.power_history_pu))
    if encoder.vmd_components:
        yield "VMD components", replace(samples, vmd_pu=from_other_days(samples.vmd_pu))
    for source in encoder.sources:
        values = samples.weather[source]
        for name, variables in _WEATHER_INPUTS.items():
            is_swapped = np.isin(WEATHER_VARIABLES, variables) & np.isfinite(values)
            if is_swapped.any():
                others = from_other_days(values)
                swapped = np.where(is_swapped & np.isfinite(others), others, values)
                label = source if source in samples.power_sources else f"{source}: {name}"
                yield label, replace(samples, weather=samples.weather | {source: swapped})
