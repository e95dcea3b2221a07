"""The TCN, LSTM and CNN-LSTM. Each maps a table of inputs to a value per origin and horizon. Imports torch.

A network reads tiles of consecutive origins and answers for all but the first few. That shares the work
which overlapping windows would repeat.
"""

from math import ceil
from typing import Self

import numpy as np
import safetensors.numpy
import torch
from torch import Tensor, nn

from windfm_lib.arrays import Floats
from windfm_lib.forecasting.gaps import known_mean
from windfm_lib.forecasting.layers import (
    AdamW,
    causal_tcn,
    load_weights,
    reproducible_torch,
    weights_to_bytes,
)

# Three TCN blocks reach 14 steps back.
CONTEXT_STEPS = 14
_TILE_STEPS = 26
_TILES_PER_BATCH = 16
_LEARNING_RATE = 5e-3
_WARM_UP_UPDATES = 10
_WEIGHT_DECAY = 0.1
_INPUT_SIGMAS = 6


class _Recurrent(nn.Module):
    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(inputs, width, batch_first=True)

    def forward(self, sequence: Tensor) -> Tensor:
        return self.lstm(sequence)[0]


def _body(kind: str, inputs: int, width: int) -> nn.Module:
    if kind == "lstm":
        return _Recurrent(inputs, width)
    if kind == "cnn_lstm":
        return nn.Sequential(causal_tcn(inputs, width, layers=1), _Recurrent(width, width))
    return nn.Sequential(nn.Linear(inputs, width), causal_tcn(width, width, layers=3))


class Network(nn.Module):
    """Keeps its own scaling. A missing input counts as its mean, and one that never varied is ignored."""

    centre: Tensor
    gain: Tensor
    output_scale: Tensor

    def __init__(self, kind: str, inputs: int, width: int, outputs: int) -> None:
        super().__init__()
        self.body = _body(kind, inputs, width)
        self.head = nn.Linear(width, outputs)
        # An untrained network answers zero: it leaves the forecast under it as it is.
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)
        self.register_buffer("centre", torch.zeros(inputs))
        self.register_buffer("gain", torch.zeros(inputs))
        self.register_buffer("output_scale", torch.ones(outputs))

    def forward(self, tiles: Tensor) -> Tensor:
        return self.head(self.body(tiles)[:, CONTEXT_STEPS:])

    @classmethod
    def fit(cls, kind: str, inputs: Floats, targets: Floats, width: int, epochs: int, seed: int) -> Self:
        """Minimise the absolute error over the targets that are not NaN."""
        with reproducible_torch(seed):
            network = cls(kind, inputs.shape[1], width, targets.shape[1])
            centre = known_mean(inputs, axis=0)
            spread = np.sqrt(known_mean((inputs - centre) ** 2, axis=0))
            network.centre[:] = _tensor(centre).nan_to_num()
            network.gain[:] = _tensor(1 / np.where(spread > 1e-6, spread, np.inf))
            network.output_scale[:] = _tensor(np.fmax(known_mean(np.abs(targets), axis=0), 1e-6))
            if np.isfinite(targets).any():
                network._descend(inputs, targets, epochs)
        return network.eval()

    def _descend(self, inputs: Floats, targets: Floats, epochs: int) -> None:
        # Tile `i` ends with origin `i`, so any origin with a target can end one.
        tiles = _tiles(self._scaled(inputs), CONTEXT_STEPS + _TILE_STEPS)
        wanted = _tensor(targets) / self.output_scale
        wanted_tiles = _tiles(wanted.nan_to_num(), _TILE_STEPS)
        known_tiles = _tiles(wanted.isfinite().float(), _TILE_STEPS)
        ends = wanted.isfinite().any(dim=1).nonzero()[:, 0]
        updates = epochs * ceil(len(ends) / (_TILE_STEPS * _TILES_PER_BATCH))
        optimiser = AdamW(self, _WEIGHT_DECAY)
        for update in range(updates):
            schedule = min((update + 1) / _WARM_UP_UPDATES, 1 - update / updates)
            batch = ends[torch.randint(len(ends), (_TILES_PER_BATCH,))]
            loss = ((self(tiles[batch]) - wanted_tiles[batch]).abs() * known_tiles[batch]).mean()
            optimiser.step(_LEARNING_RATE * schedule, loss)

    def predict(self, inputs: Floats) -> Floats:
        """(origins, outputs). Tables of one length take one path through torch, and so round alike."""
        with reproducible_torch(), torch.inference_mode():
            scaled = nn.functional.pad(self._scaled(inputs), (0, 0, 0, -len(inputs) % _TILE_STEPS))
            tiles = _tiles(scaled, CONTEXT_STEPS + _TILE_STEPS)[_TILE_STEPS - 1 :: _TILE_STEPS]
            outputs = self(tiles.contiguous()).flatten(end_dim=1)[: len(inputs)] * self.output_scale
        return outputs.numpy().astype(np.float64)

    def _scaled(self, inputs: Floats) -> Tensor:
        return ((_tensor(inputs) - self.centre) * self.gain).nan_to_num().clamp(-_INPUT_SIGMAS, _INPUT_SIGMAS)

    def to_bytes(self) -> bytes:
        return weights_to_bytes(self)

    @classmethod
    def from_bytes(cls, kind: str, content: bytes) -> Self:
        arrays = safetensors.numpy.load(content)
        outputs, width = arrays["head.weight"].shape
        with reproducible_torch():
            network = cls(kind, len(arrays["centre"]), width, outputs)
        load_weights(network, content)
        return network


def _tensor(values: Floats) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)


def _tiles(rows: Tensor, steps: int) -> Tensor:
    """A view (rows, steps, columns) of each row after those before it. Zeros precede the first."""
    return nn.functional.pad(rows, (0, 0, steps - 1, 0)).unfold(0, steps, 1).transpose(1, 2)
