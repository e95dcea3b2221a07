"""A fitted day-ahead forecaster: its forecasts, and its stored form."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
import safetensors.numpy

from windfm_lib.arrays import Floats, instants, microseconds
from windfm_lib.forecasting.day_ahead.calibration import History
from windfm_lib.forecasting.day_ahead.ensemble import BLEND, Ensemble
from windfm_lib.forecasting.day_ahead.fallbacks import describe_fallbacks, lacks_all_weather
from windfm_lib.forecasting.day_ahead.inputs import InputEncoder
from windfm_lib.forecasting.day_ahead.models.forecaster import forecaster_class
from windfm_lib.forecasting.day_ahead.samples import Samples, tokens_to_intervals


@dataclass(frozen=True)
class DayForecast:
    """One day's quantiles, (intervals, levels) by model, before calibration.

    `primary` names the model to use. `fallback` says what was missing at the gate, if anything.
    """

    quantiles_mw: dict[str, Floats]
    primary: str
    fallback: str | None


@dataclass(frozen=True)
class Levels:
    """Models learn a fixed set of levels. Those asked for are read off between them."""

    learnt: list[float]
    asked: list[float]

    def day_quantiles_mw(self, by_token_pu: Floats, day: date, samples: Samples) -> Floats:
        """From (tokens, learnt levels) per unit to (intervals, asked levels) in MW."""
        asked_pu = by_token_pu
        if self.asked != self.learnt:
            asked_pu = np.array([np.interp(self.asked, self.learnt, token) for token in by_token_pu])
        by_interval_pu = tokens_to_intervals(asked_pu, day, samples.clock)
        return np.clip(np.maximum.accumulate(by_interval_pu, axis=1), 0, 1) * samples.capacity_mw


@dataclass(frozen=True)
class DayAheadFit:
    """The result of `fit_day_ahead`.

    `summary` has a row per model with its held-out scores. `importance` gives each input's share in the
    primary model's forecast. `out_of_sample` holds the primary's held-out forecasts of the latest days.
    """

    primary: str
    summary: pd.DataFrame
    importance: dict[str, float]
    out_of_sample: History
    _ensemble: Ensemble
    _levels: Levels

    def predict(self, sample: Samples) -> DayForecast:
        """Forecast a single day. One day at a time keeps a result independent of any batch.

        Raises ValueError unless `sample` holds exactly one day.
        """
        if len(sample) != 1:
            raise ValueError(f"predict takes the sample of one day, not {len(sample)}. Use Samples.on_day.")
        ensemble = self._ensemble
        quantiles_mw = {
            name: self._levels.day_quantiles_mw(by_token_pu[0], sample.days[0], sample)
            for name, by_token_pu in ensemble.forecast(sample, ensemble.names).items()
        }
        members = ensemble.blend_weights if self.primary == BLEND else [self.primary]
        reads_weather = any(ensemble.models[name].reads_weather for name in members)
        primary = ensemble.stand_in if reads_weather and lacks_all_weather(sample, ensemble) else self.primary
        return DayForecast(quantiles_mw, primary, describe_fallbacks(sample, ensemble, reads_weather))

    def to_artifacts(self) -> dict[str, bytes]:
        """Reproducible bytes, without pickle: one entry per model, `out_of_sample` and `manifest`."""
        ensemble = self._ensemble
        artifacts = {name: model.to_bytes() for name, model in ensemble.models.items()}
        if ensemble.blend_weights:
            artifacts[BLEND] = json.dumps(ensemble.blend_weights).encode()
        artifacts["out_of_sample"] = safetensors.numpy.save(
            {
                "times_us": microseconds(self.out_of_sample.times),
                "quantiles_mw": np.ascontiguousarray(self.out_of_sample.quantiles_mw),
            }
        )
        manifest = {
            "primary": self.primary,
            "summary": self.summary.to_dict("list"),
            "importance": self.importance,
            "models": list(ensemble.models),
            "stand_in": ensemble.stand_in,
            "encoder": asdict(ensemble.encoder),
            "levels": asdict(self._levels),
        }
        return artifacts | {"manifest": json.dumps(manifest, default=date.isoformat).encode()}

    @classmethod
    def from_artifacts(cls, artifacts: Mapping[str, bytes]) -> Self:
        """The fit that gave these artifacts. It predicts the same, bit for bit."""
        manifest = json.loads(artifacts["manifest"])
        summary = manifest["summary"]
        for column in ("trained_from", "trained_to"):
            summary[column] = [date.fromisoformat(day) for day in summary[column]]
        ensemble = Ensemble(
            InputEncoder(**manifest["encoder"]),
            {name: forecaster_class(name).from_bytes(artifacts[name]) for name in manifest["models"]},
            manifest["stand_in"],
            json.loads(artifacts.get(BLEND, b"{}")),
        )
        return cls(
            manifest["primary"],
            pd.DataFrame(summary),
            manifest["importance"],
            stored_out_of_sample(artifacts),
            ensemble,
            Levels(**manifest["levels"]),
        )


def stored_out_of_sample(artifacts: Mapping[str, bytes]) -> History:
    """A stored fit's held-out forecasts. Unlike the whole fit, they load without torch and LightGBM."""
    past = safetensors.numpy.load(artifacts["out_of_sample"])
    return History(instants(past["times_us"]).rename("time"), past["quantiles_mw"])
