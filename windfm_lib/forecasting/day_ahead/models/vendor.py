"""The vendor's power forecast as a model: the baseline that a farm with such a forecast has to beat."""

import json
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.forecasting.day_ahead.inputs import DAY_TOKENS, Inputs
from windfm_lib.forecasting.day_ahead.models.forecaster import Training
from windfm_lib.forecasting.day_ahead.models.spread import apply_spread, cross_fit_spread
from windfm_lib.forecasting.day_ahead.samples import Samples
from windfm_lib.forecasting.gaps import known_mean
from windfm_lib.forecasting.vendor_power import wind_as_power_pu


@dataclass(frozen=True)
class Vendor:
    """The quantiles that followed like forecasts of the vendors' mean. NaN in hours that none covers."""

    sources: list[str]
    spread: Floats
    kind: ClassVar[str] = "baseline"
    reads_weather: ClassVar[bool] = True

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Floats]:
        samples = training.inputs.samples
        sources = list(samples.power_sources)
        point_pu = _mean_forecast_pu(samples, sources)
        spread, held_out_pu = cross_fit_spread(point_pu, training)
        return cls(sources, spread), _only_where_forecast(held_out_pu, point_pu)

    def predict(self, inputs: Inputs) -> Floats:
        point_pu = _mean_forecast_pu(inputs.samples, self.sources)
        return _only_where_forecast(apply_spread(self.spread, point_pu), point_pu)

    def to_bytes(self) -> bytes:
        return json.dumps({"sources": self.sources, "spread": self.spread.tolist()}).encode()

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        parts = json.loads(stored)
        return cls(parts["sources"], np.array(parts["spread"]))


def _mean_forecast_pu(samples: Samples, sources: list[str]) -> Floats:
    winds_ms = [samples.weather[source][:, DAY_TOKENS, 0] for source in sources if source in samples.weather]
    if not winds_ms:
        return np.full(samples.hour_of_day.shape, np.nan)
    return wind_as_power_pu(known_mean(np.array(winds_ms), axis=0))


def _only_where_forecast(quantiles_pu: Floats, point_pu: Floats) -> Floats:
    return np.where(np.isnan(point_pu)[..., None], np.nan, quantiles_pu)
