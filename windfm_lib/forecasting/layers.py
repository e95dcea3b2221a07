"""What all networks share: the causal TCN, the optimiser, reproducible torch, and weights as bytes.

This module imports torch, so import it only where a network is needed.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import safetensors.torch
import torch
from torch import Tensor, nn
from torch.optim.adamw import adamw


@contextmanager
def reproducible_torch(seed: int = 0) -> Iterator[None]:
    """Run on one thread from a seed, then restore the caller's threads and random state.

    Sums split over threads round differently, so both fitting and predicting need this.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


class AdamW:
    """`torch.optim.AdamW` with its default betas, through torch's functional form. The steps are the same.

    The class imports torch's compiler on first use, and its bookkeeping is a tenth of a small network's step.
    """

    def __init__(self, network: nn.Module, weight_decay: float) -> None:
        self._weights, self._weight_decay = list(network.parameters()), weight_decay
        self._means = [torch.zeros_like(weight) for weight in self._weights]
        self._mean_squares = [torch.zeros_like(weight) for weight in self._weights]
        self._steps = [torch.zeros(()) for _ in self._weights]

    def step(self, learning_rate: float, output: Tensor, slope: Tensor | None = None) -> None:
        """Lower `output`, a loss. With `slope`, lower the loss that has that derivative in `output`."""
        gradients = torch.autograd.grad(output, self._weights, slope)
        with torch.no_grad():
            adamw(
                list(self._weights),
                [gradient.contiguous() for gradient in gradients],
                self._means,
                self._mean_squares,
                [],
                self._steps,
                fused=True,
                amsgrad=False,
                beta1=0.9,
                beta2=0.999,
                lr=learning_rate,
                weight_decay=self._weight_decay,
                eps=1e-8,
                maximize=False,
            )


def weights_to_bytes(network: nn.Module) -> bytes:
    """Parameters and buffers as safetensors, without metadata, whose order is not reproducible."""
    return safetensors.torch.save({name: value.contiguous() for name, value in network.state_dict().items()})


def load_weights(network: nn.Module, weights: bytes) -> None:
    """Put the result of `weights_to_bytes` into a network of the same shape, ready to predict."""
    network.load_state_dict(safetensors.torch.load(weights))
    network.eval()


class CausalBlock(nn.Module):
    """A dilated causal convolution with a residual connection and LayerNorm.

    Takes and gives (batch, time, channels). No output depends on a later input.
    """

    def __init__(self, inputs: int, width: int, dilation: int, kernel_size: int = 3) -> None:
        super().__init__()
        self.dilation = dilation
        self.reach = (kernel_size - 1) * dilation
        # One matrix product over shifted copies keeps channels last, as LayerNorm wants them.
        self.convolution = nn.Linear(kernel_size * inputs, width)
        self.shortcut = nn.Identity() if inputs == width else nn.Linear(inputs, width)
        self.norm = nn.LayerNorm(width)

    def forward(self, sequence: Tensor) -> Tensor:
        steps = sequence.shape[1]
        padded = nn.functional.pad(sequence, (0, 0, self.reach, 0))
        taps = [padded[:, start : start + steps] for start in range(0, self.reach + 1, self.dilation)]
        return self.norm(self.shortcut(sequence) + torch.relu(self.convolution(torch.cat(taps, dim=-1))))


def causal_tcn(inputs: int, width: int, layers: int, kernel_size: int = 3) -> nn.Sequential:
    """Causal blocks with dilations 1, 2, 4, ...

    >>> causal_tcn(inputs=5, width=8, layers=4)(torch.zeros(2, 24, 5)).shape
    torch.Size([2, 24, 8])
    """
    return nn.Sequential(
        *(CausalBlock(width if layer else inputs, width, 2**layer, kernel_size) for layer in range(layers))
    )
