"""The interface of a day-ahead model, and the table of the models that exist."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Floats, Mask
from windfm_lib.forecasting.day_ahead.inputs import Inputs
from windfm_lib.settings.forecast import VENDOR, ForecastSettings

# The share of training days whose power history is hidden, so that a model also works with SCADA down.
SCADA_DROPOUT = 0.25


@dataclass(frozen=True)
class Training:
    """One model's task: inputs, targets, and the fold in which each day is held out."""

    inputs: Inputs
    target_pu: Floats  # (days, tokens, intervals in an hour), NaN where there is nothing to learn
    fold_of_day: NDArray[np.intp]
    levels: Floats
    settings: ForecastSettings
    seed: int

    def folds(self) -> Iterator[Mask]:
        """For each fold, which days are held out."""
        for fold in np.unique(self.fold_of_day):
            yield self.fold_of_day == fold


class Forecaster(Protocol):
    """Forecasts are (days, tokens, levels), per unit. The caller orders and clips them, and fills any NaN."""

    kind: ClassVar[str]
    reads_weather: ClassVar[bool]

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Floats]:
        """The fitted model, and a forecast of each training day made without that day's fold."""

    def predict(self, inputs: Inputs) -> Floats: ...

    def to_bytes(self) -> bytes: ...

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self: ...


# By module and class, so that torch and LightGBM load only with a model that needs them.
_FORECASTERS = {
    "climatology": ("baselines", "Climatology"),
    "persistence": ("baselines", "Persistence"),
    "arma": ("baselines", "Arma"),
    VENDOR: ("vendor", "Vendor"),
    "trees": ("trees", "Trees"),
    "mlp": ("networks", "Mlp"),
    "tcn_lstm_transformer": ("networks", "TcnLstmTransformer"),
    "tcn": ("networks", "Tcn"),
    "lstm": ("networks", "Lstm"),
    "transformer": ("networks", "Transformer"),
}


def modules_of(models: Iterable[str]) -> list[str]:
    """The modules that hold these models."""
    return sorted({f"{__package__}.{_FORECASTERS[name][0]}" for name in models if name in _FORECASTERS})


def forecaster_class(model: str) -> type[Forecaster]:
    """The class of a model named in the settings. Raises KeyError for any other name."""
    module, name = _FORECASTERS[model]
    return getattr(import_module(f"{__package__}.{module}"), name)
