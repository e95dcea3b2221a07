"""Boosted trees on the change from the last reading, one ensemble per horizon. Imports LightGBM."""

import json
from dataclasses import dataclass
from typing import Self

import lightgbm
import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.forecasting.intraday.features import Features

_FEWEST_ROWS = 20
_PARAMETERS = {
    "objective": "l1",
    "learning_rate": 0.08,
    "num_leaves": 24,
    "extra_trees": True,
    "feature_fraction": 0.5,
    "max_bin": 63,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}


@dataclass(frozen=True)
class Trees:
    """A horizon with too few examples has no ensemble, and forecasts no change."""

    by_horizon: dict[int, lightgbm.Booster | None]

    @classmethod
    def fit(
        cls, features: Features, changes: Floats, horizons: tuple[int, ...], rounds: int, seed: int
    ) -> Self:
        by_horizon: dict[int, lightgbm.Booster | None] = dict.fromkeys(horizons)
        for horizon, change in zip(horizons, changes.T, strict=True):
            known = np.isfinite(change)
            if known.sum() >= _FEWEST_ROWS:
                leaf_rows = int(np.clip(known.sum() // 30, _FEWEST_ROWS, 100))
                parameters = {**_PARAMETERS, "min_data_in_leaf": leaf_rows, "seed": seed}
                examples = lightgbm.Dataset(features.for_trees(horizon)[known], change[known])
                by_horizon[horizon] = lightgbm.train(parameters, examples, rounds)
        return cls(by_horizon)

    def predict(self, features: Features) -> Floats:
        """Changes from the last reading: (origins, horizons)."""
        changes = np.zeros((len(features.power), len(self.by_horizon)))
        for column, (horizon, booster) in enumerate(self.by_horizon.items()):
            if booster is not None:
                changes[:, column] = booster.predict(features.for_trees(horizon), num_threads=1)
        return changes

    def to_bytes(self) -> bytes:
        texts = {
            horizon: booster and booster.model_to_string() for horizon, booster in self.by_horizon.items()
        }
        return json.dumps(texts).encode()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        texts = json.loads(content).items()
        return cls({int(horizon): text and lightgbm.Booster(model_str=text) for horizon, text in texts})
