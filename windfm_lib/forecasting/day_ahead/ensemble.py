"""The models of one fit working together: the blend, and the stand-in for hours without weather."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.forecasting.day_ahead.inputs import InputEncoder, Inputs
from windfm_lib.forecasting.day_ahead.models.forecaster import Forecaster
from windfm_lib.forecasting.day_ahead.samples import Samples
from windfm_lib.settings.forecast import VENDOR

BLEND = "blend"
_BLEND_SHARES = 20


@dataclass(frozen=True)
class Ensemble:
    """The fitted models, and the encoder of their inputs."""

    encoder: InputEncoder
    models: dict[str, Forecaster]
    stand_in: str  # the best model that reads no weather
    blend_weights: dict[str, float]  # empty without a blend

    @property
    def names(self) -> list[str]:
        return [*self.models, BLEND] if self.blend_weights else list(self.models)

    def forecast(self, samples: Samples, names: Iterable[str]) -> dict[str, Floats]:
        """These models' quantiles per unit, as (days, tokens, levels)."""
        names, inputs = list(names), self.encoder.encode(samples)
        needed = {self.stand_in, *names, *(self.blend_weights if BLEND in names else ())}
        if VENDOR in needed:
            needed |= {name for name, model in self.models.items() if model.reads_weather}
        by_model = {
            name: in_order(model.predict(inputs)) for name, model in self.models.items() if name in needed
        }
        by_model = cover_missing_weather(by_model, self.models, self.stand_in, inputs)
        if BLEND in names:
            by_model[BLEND] = blend(by_model, self.blend_weights)
        return {name: by_model[name] for name in names}


def in_order(quantiles_pu: Floats) -> Floats:
    """Quantiles that do not cross and lie within zero and capacity. Neither step can raise the loss."""
    return np.clip(np.sort(quantiles_pu, axis=-1), 0, 1)


def cover_missing_weather(
    by_model: dict[str, Floats], models: dict[str, Forecaster], stand_in: str, inputs: Inputs
) -> dict[str, Floats]:
    """In hours without any weather, a model that reads weather gives the stand-in's quantiles.

    Where only the vendor's forecast is missing, its model gives the mean of the others that read weather.
    """
    lacks_weather = inputs.lacks_weather[..., None]
    covered = {
        name: np.where(lacks_weather & models[name].reads_weather, by_model[stand_in], quantiles_pu)
        for name, quantiles_pu in by_model.items()
    }
    if VENDOR in covered:
        others = [covered[name] for name in covered if name != VENDOR and models[name].reads_weather]
        substitute = np.mean(others or [covered[stand_in]], axis=0)
        covered[VENDOR] = np.where(np.isnan(covered[VENDOR]), substitute, covered[VENDOR])
    return covered


def blend(by_model: dict[str, Floats], weights: dict[str, float]) -> Floats:
    """The weighted mean of quantiles, level by level."""
    mean = np.sum([weight * by_model[name] for name, weight in weights.items()], axis=0)
    # Weights may miss a sum of one by a rounding error, which must not move the point mass at rated power.
    return np.minimum(mean / np.sum([[weight] for weight in weights.values()], axis=0), 1)


def token_pinball(quantiles_pu: Floats, target_pu: Floats, levels: Floats) -> float:
    """The mean pinball loss of hourly quantiles over every known interval of their hours."""
    errors = target_pu[..., None] - quantiles_pu[..., None, :]
    return float(np.nanmean(errors * (levels - (errors < 0))))


def choose_blend_weights(held_out: dict[str, Floats], target_pu: Floats, levels: Floats) -> dict[str, float]:
    """Hand out equal shares one by one, each to the model that lowers the held-out loss most.

    This is ensemble selection with replacement. Its coarse weights overfit less than an exact optimum.
    """
    # For speed, only every third level and up to two intervals an hour are scored.
    target_pu = (
        target_pu[..., :: (target_pu.shape[-1] + 1) // 2]
        if np.isfinite(target_pu[..., 0]).any()
        else target_pu
    )
    is_scored = np.isfinite(target_pu).any(axis=-1)
    thinned = {name: quantiles_pu[is_scored][:, 2::3] for name, quantiles_pu in held_out.items()}
    target_pu, levels = target_pu[is_scored], levels[2::3]
    shares = dict.fromkeys(held_out, 0)
    total = np.zeros((len(target_pu), len(levels)))
    for count in range(1, _BLEND_SHARES + 1):
        losses = {name: token_pinball((total + q) / count, target_pu, levels) for name, q in thinned.items()}
        best = min(losses, key=losses.__getitem__)
        total += thinned[best]
        shares[best] += 1
    return {name: share / _BLEND_SHARES for name, share in shares.items() if share}
