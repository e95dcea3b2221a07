"""Training, running and storing the quantile networks: one copy per fold, averaged."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from math import ceil
from typing import ClassVar, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from windfm_lib.arrays import Floats
from windfm_lib.forecasting.day_ahead.inputs import Inputs
from windfm_lib.forecasting.day_ahead.models import architectures
from windfm_lib.forecasting.day_ahead.models.architectures import Shape
from windfm_lib.forecasting.day_ahead.models.forecaster import SCADA_DROPOUT, Training
from windfm_lib.forecasting.layers import AdamW, load_weights, reproducible_torch, weights_to_bytes

# Networks work in units of about one standard deviation of power.
_OUTPUT_SCALE_PU = 0.25
_FEWEST_BATCHES = 12
# The learning rate rises over the first of these shares of training, and falls to zero over the second.
_WARM_UP_SHARE, _DECAY_SHARE = 0.1, 0.9


@dataclass(frozen=True)
class Recipe:
    """How a network is trained. There is no early stopping, so held-out days stay unseen."""

    reads_whole_days: bool
    batch_size: int
    learning_rate: float
    weight_decay: float
    input_noise: float


@dataclass(frozen=True)
class _Network:
    shape: Shape
    members: nn.ModuleList
    kind: ClassVar[str] = "network"
    reads_weather: ClassVar[bool] = True
    build: ClassVar[Callable[[Shape], nn.Sequential]]
    recipe: ClassVar[Recipe] = Recipe(True, 16, learning_rate=4e-3, weight_decay=0.1, input_noise=0.2)

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Floats]:
        settings, features = training.settings, training.inputs.features
        shape = Shape(
            features.shape[-1],
            len(training.levels),
            settings.mlp_width,
            settings.network_width,
            settings.tcn_layers,
            settings.lstm_units,
            settings.attention_heads,
        )
        members, held_out_pu = nn.ModuleList(), np.empty((*features.shape[:2], shape.levels))
        with reproducible_torch(training.seed):
            for held_out in training.folds():
                network = cls.build(shape)
                _train(network, features[~held_out], training.target_pu[~held_out], training, cls.recipe)
                held_out_pu[held_out] = _run(network, features[held_out])
                members.append(network)
        return cls(shape, members), held_out_pu

    def predict(self, inputs: Inputs) -> Floats:
        with reproducible_torch():
            return np.mean([_run(network, inputs.features) for network in self.members], axis=0)

    def to_bytes(self) -> bytes:
        """A line of JSON with the sizes, then the weights as safetensors."""
        header = json.dumps({"members": len(self.members), "shape": asdict(self.shape)})
        return header.encode() + b"\n" + weights_to_bytes(self.members)

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        line, _, weights = stored.partition(b"\n")
        header = json.loads(line)
        shape = Shape(**header["shape"])
        with reproducible_torch():
            members = nn.ModuleList(cls.build(shape) for _ in range(header["members"]))
        load_weights(members, weights)
        return cls(shape, members)


class TcnLstmTransformer(_Network):
    build = architectures.tcn_lstm_transformer


class Tcn(_Network):
    build = architectures.tcn


class Lstm(_Network):
    build = architectures.lstm


class Transformer(_Network):
    build = architectures.transformer


class Mlp(_Network):
    build = architectures.mlp
    recipe = Recipe(False, 256, learning_rate=6e-3, weight_decay=0.1, input_noise=0.2)


def pinball_slope(quantiles_pu: Tensor, target_pu: Tensor, levels: Tensor) -> Tensor:
    """The derivative of the pinball loss in each quantile. It is zero where the target is missing.

    A quantile beyond zero or rated power will be clipped, so it is exact when the target is at that bound.
    That lets a network learn the point masses there.
    """
    is_above = quantiles_pu > target_pu
    is_free = torch.where(is_above, target_pu < 1, target_pu > 0)
    return (is_above.float() - levels) * is_free


def _run(network: nn.Module, features: NDArray[np.float32]) -> Floats:
    with torch.inference_mode():
        return network(torch.from_numpy(features)).numpy().astype(np.float64) * _OUTPUT_SCALE_PU


def _train(
    network: nn.Sequential,
    features: NDArray[np.float32],
    target_pu: Floats,
    training: Training,
    recipe: Recipe,
) -> None:
    if not recipe.reads_whole_days:
        features = features.reshape(-1, 1, features.shape[-1])
        target_pu = target_pu.reshape(-1, 1, target_pu.shape[-1])
    has_target = np.isfinite(target_pu).any(axis=(1, 2))
    inputs, targets = torch.from_numpy(features[has_target]), torch.from_numpy(target_pu[has_target]).float()
    levels = torch.from_numpy(training.levels).float()
    _start_at_climatology(network, np.nanquantile(target_pu, training.levels))

    epochs, history = training.settings.max_epochs, inputs.shape[-1] - training.inputs.history_columns
    batches = min(len(inputs), max(_FEWEST_BATCHES, ceil(len(inputs) / recipe.batch_size)))
    optimiser = AdamW(network, recipe.weight_decay)
    for epoch in range(epochs):
        # Noise is drawn once for a whole day, so that a network cannot average it away.
        noisy = inputs + recipe.input_noise * torch.randn(len(inputs), 1, inputs.shape[-1])
        noisy[torch.rand(len(inputs)) < SCADA_DROPOUT, :, history:] = 0
        # The target is one random interval of each hour. The hour's mean would make quantiles too narrow.
        drawn = targets.gather(2, torch.randint(targets.shape[2], (*targets.shape[:2], 1)))
        for batch, rows in enumerate(torch.randperm(len(inputs)).tensor_split(batches)):
            progress = (epoch * batches + batch + 0.5) / (epochs * batches)
            schedule = min(progress / _WARM_UP_SHARE, (1 - progress) / _DECAY_SHARE)
            output = network(noisy[rows])
            slope = pinball_slope(output.detach() * _OUTPUT_SCALE_PU, drawn[rows], levels)
            optimiser.step(recipe.learning_rate * schedule, output, slope / slope.numel())
    network.eval()


def _start_at_climatology(network: nn.Sequential, quantiles_pu: Floats) -> None:
    weight, bias = network[-1].parameters()
    with torch.no_grad():
        weight.zero_()
        bias.copy_(torch.from_numpy(quantiles_pu / _OUTPUT_SCALE_PU))
