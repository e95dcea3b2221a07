"""Boosted trees: one LightGBM model of the hourly mean per fold, and quantiles from their held-out errors."""

import json
from dataclasses import dataclass
from typing import ClassVar, Self

import lightgbm
import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Floats
from windfm_lib.forecasting.day_ahead.inputs import Inputs
from windfm_lib.forecasting.day_ahead.models.forecaster import SCADA_DROPOUT, Training
from windfm_lib.forecasting.day_ahead.models.spread import apply_spread, cross_fit_spread
from windfm_lib.forecasting.gaps import known_mean

_PARAMETERS = {
    "objective": "huber",
    "alpha": 0.1,
    "num_leaves": 24,
    "min_data_in_leaf": 30,
    "feature_fraction": 0.35,
    "extra_trees": True,
    "max_bin": 63,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}
# The learning rate is this ÷ rounds, so that a fit with fewer rounds still converges.
_TOTAL_LEARNING = 16.0


@dataclass(frozen=True)
class Trees:
    """Predicts the mean and spreads it into quantiles, which is twenty times cheaper than a model each."""

    boosters: list[lightgbm.Booster]
    spread: Floats
    kind: ClassVar[str] = "trees"
    reads_weather: ClassVar[bool] = True

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Floats]:
        inputs, rounds = training.inputs, training.settings.tree_rounds
        hourly_pu = known_mean(training.target_pu)
        random = np.random.default_rng(training.seed)
        boosters, held_out_pu = [], np.empty(hourly_pu.shape)
        for held_out in training.folds():
            features = inputs.features.copy()
            is_down = random.random(len(features)) < SCADA_DROPOUT
            features[is_down, :, features.shape[-1] - inputs.history_columns :] = 0
            rows = np.isfinite(hourly_pu) & ~held_out[:, None]
            parameters = _PARAMETERS | {
                "learning_rate": min(0.5, _TOTAL_LEARNING / rounds),
                "seed": int(random.integers(2**31)),
            }
            booster = lightgbm.train(parameters, lightgbm.Dataset(features[rows], hourly_pu[rows]), rounds)
            held_out_pu[held_out] = _predict(booster, inputs.features[held_out])
            boosters.append(booster)
        spread, quantiles_pu = cross_fit_spread(held_out_pu, training)
        return cls(boosters, spread), quantiles_pu

    def predict(self, inputs: Inputs) -> Floats:
        return apply_spread(
            self.spread, np.mean([_predict(b, inputs.features) for b in self.boosters], axis=0)
        )

    def to_bytes(self) -> bytes:
        # What follows the trees is a record of training, which a loaded model would write differently.
        texts = [booster.model_to_string().partition("end of trees")[:2] for booster in self.boosters]
        return json.dumps(
            {"boosters": ["".join(t) + "\n" for t in texts], "spread": self.spread.tolist()}
        ).encode()

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        parts = json.loads(stored)
        return cls(
            [lightgbm.Booster(model_str=text) for text in parts["boosters"]], np.array(parts["spread"])
        )


def _predict(booster: lightgbm.Booster, features: NDArray[np.float32]) -> Floats:
    """Hourly means, smoothed over the neighbouring hours because trees move in steps."""
    rows = booster.predict(features.reshape(-1, features.shape[-1]), num_threads=1)
    padded = np.pad(np.reshape(rows, features.shape[:2]), ((0, 0), (1, 1)), mode="edge")
    return (padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]) / 4
