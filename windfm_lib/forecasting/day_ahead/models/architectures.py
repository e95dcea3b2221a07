"""The layers of the day-ahead networks. Each maps (days, tokens, features) to (days, tokens, levels).

The TCN-LSTM-Transformer follows doi:10.11784/tdxbz202501011. Its rivals are its three stages alone.
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from windfm_lib.forecasting.day_ahead.samples import TOKENS
from windfm_lib.forecasting.layers import causal_tcn


@dataclass(frozen=True)
class Shape:
    """The sizes that rebuild a network."""

    features: int
    levels: int
    mlp_width: int
    network_width: int
    tcn_layers: int
    lstm_units: int
    attention_heads: int


class _Position(nn.Module):
    """Adds the sinusoidal position code."""

    def __init__(self, width: int) -> None:
        super().__init__()
        channel = torch.arange(width)
        angle = torch.arange(TOKENS)[:, None] / 10_000 ** (channel // 2 * 2 / width)
        self.code = torch.where(channel % 2 == 0, angle.sin(), angle.cos())

    def forward(self, sequence: Tensor) -> Tensor:
        return sequence + self.code


class _BidirectionalLstm(nn.Module):
    """A bidirectional LSTM and a linear projection back to the input's width, added to the input."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.lstm = nn.LSTM(shape.network_width, shape.lstm_units, batch_first=True, bidirectional=True)
        self.projection = nn.Linear(2 * shape.lstm_units, shape.network_width)

    def forward(self, sequence: Tensor) -> Tensor:
        return sequence + self.projection(self.lstm(sequence)[0])


def _encoder(shape: Shape) -> nn.Module:
    width = shape.network_width
    return nn.TransformerEncoderLayer(
        width, shape.attention_heads, 2 * width, dropout=0.0, batch_first=True, norm_first=True
    )


def _with_head(shape: Shape, *body: nn.Module) -> nn.Sequential:
    return nn.Sequential(*body, nn.Linear(shape.network_width, shape.levels))


def tcn_lstm_transformer(shape: Shape) -> nn.Sequential:
    convolutions = causal_tcn(shape.features, shape.network_width, shape.tcn_layers)
    return _with_head(
        shape, convolutions, _Position(shape.network_width), _BidirectionalLstm(shape), _encoder(shape)
    )


def tcn(shape: Shape) -> nn.Sequential:
    return _with_head(shape, causal_tcn(shape.features, shape.network_width, shape.tcn_layers))


def lstm(shape: Shape) -> nn.Sequential:
    return _with_head(shape, nn.Linear(shape.features, shape.network_width), _BidirectionalLstm(shape))


def transformer(shape: Shape) -> nn.Sequential:
    embedding = nn.Linear(shape.features, shape.network_width)
    return _with_head(shape, embedding, _Position(shape.network_width), _encoder(shape))


def mlp(shape: Shape) -> nn.Sequential:
    width = shape.mlp_width
    return nn.Sequential(
        nn.Linear(shape.features, width),
        nn.SiLU(),
        nn.Linear(width, width),
        nn.SiLU(),
        nn.Linear(width, shape.levels),
    )
