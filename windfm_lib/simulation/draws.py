"""Seeded noise. A longer draw begins with the shorter one, so a simulated history can be extended."""

import zlib
from dataclasses import dataclass

import numpy as np

from windfm_lib.arrays import Floats


@dataclass(frozen=True)
class Draws:
    """A source of noise with an independent stream for each name. Time runs along the first axis.

    >>> bool((Draws(0).red_noise("gusts", (9, 2), 3)[:5] == Draws(0).red_noise("gusts", (5, 2), 3)).all())
    True
    """

    seed: int

    def stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(name.encode())])

    def white_noise(self, name: str, shape: tuple[int, ...]) -> Floats:
        return self.stream(name).standard_normal(shape)

    def red_noise(self, name: str, shape: tuple[int, ...], memory_steps: float, axis: int = 0) -> Floats:
        """Noise of unit variance whose correlation along `axis` falls to 1/e in `memory_steps`."""
        return _autoregress(self.white_noise(name, shape), memory_steps, axis)

    def smooth_noise(
        self, name: str, shape: tuple[int, ...], memory_steps: float, rise_steps: float
    ) -> Floats:
        """Red noise of about unit variance that takes `rise_steps` to follow a change, as weather does."""
        smoothed = _autoregress(self.red_noise(name, shape, memory_steps), rise_steps, 0, keep_variance=False)
        return smoothed * np.sqrt(1 + rise_steps / memory_steps)


def _autoregress(noise: Floats, memory_steps: float, axis: int, keep_variance: bool = True) -> Floats:
    """An AR(1) filter along `axis`."""
    from scipy.signal import lfilter

    kept = np.exp(-1 / memory_steps)
    gain = np.sqrt(1 - kept**2) if keep_variance else 1 - kept
    # Starting from the first draw, not from zero, makes the series stationary from its first value.
    return lfilter([gain], [1, -kept], noise, axis=axis, zi=(1 - gain) * noise.take([0], axis=axis))[0]
