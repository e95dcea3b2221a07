"""The two engines. Each maps per-unit windows (w, n) to modes (w, k, n) and centre frequencies (w, k)."""

from functools import lru_cache
from math import ceil, cos, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Floats
from windfm_lib.settings.intraday import VmdSettings

ModesAndCentres = tuple[NDArray[np.floating], Floats]

# The spacing of the filter's look-up table, in half-widths of the filter. Linear interpolation then errs by
# at most spacing² / 4, which is about float32's rounding.
_GAIN_SPACING = 1e-3
# Short windows are batched to spread Python's overhead. A day's windows fill batches of 24 exactly.
_BATCH_WINDOWS = 24
_LONGEST_BATCHED_WINDOW = 4096


def windows_per_batch(length: int) -> int:
    """How many windows of `length` readings an engine takes in one call."""
    return _BATCH_WINDOWS if length <= _LONGEST_BATCHED_WINDOW else 1


def compiled_engine(windows: Floats, settings: VmdSettings) -> ModesAndCentres:
    """Our kernel. VMD mirrors each window, whose spectrum is then its DCT-II, so all arithmetic is real."""
    from scipy.fft import dct, idct

    from windfm_lib.decomposition.kernel import STRIDE, iterate

    count, length = windows.shape
    # A short batch is padded, so that the transforms take the same path whatever the batch holds.
    batch = np.zeros((windows_per_batch(length), length))
    batch[:count] = windows
    bins = ceil(length / STRIDE) * STRIDE
    spectra = np.zeros((len(batch), bins), np.float32)
    spectra[:, :length] = dct(batch)
    modes = np.empty((len(batch), settings.modes, bins), np.float32)
    centre_bins = np.tile(_first_centres(settings) * 2 * length, (len(batch), 1))
    gains, slopes = _gain_table(length, bins, settings.alpha)
    iterate(
        spectra, modes, centre_bins, gains, slopes, np.float32(settings.tau), settings.tolerance * 2 * length
    )
    found = idct(modes[:, :, :length])
    if length % 2 == 0:
        # The reference code copies the top bin into the empty Nyquist bin. So do we, to match it.
        found += modes[:, :, length - 1, None] * _nyquist_ripple(length)
    return found[:count], centre_bins[:count] / (2 * length)


def vmdpy_engine(windows: Floats, settings: VmdSettings) -> ModesAndCentres:
    """The reference package, shielded from the inputs that it mishandles."""
    from vmdpy import VMD

    count, length = windows.shape
    modes = np.zeros((count, settings.modes, length))
    centres = np.tile(_first_centres(settings), (count, 1))
    for row, window in enumerate(windows):
        if np.ptp(window) == 0:
            # vmdpy would divide by the energy of an empty mode.
            modes[row, 0] = window
            continue
        # vmdpy drops the newest reading of an odd window, so the oldest is repeated.
        even = np.pad(window, (length % 2, 0), mode="edge")
        found, _, path = VMD(even, settings.alpha, settings.tau, settings.modes, 0, 1, settings.tolerance)
        modes[row], centres[row] = found[:, -length:], path[-1]
    return modes, centres


def _first_centres(settings: VmdSettings) -> Floats:
    return 0.5 * np.arange(settings.modes) / settings.modes


@lru_cache(maxsize=4)
def _nyquist_ripple(length: int) -> NDArray[np.float32]:
    height = cos(pi / (2 * length)) / (2 * length)
    return np.tile(np.array([-height, height], np.float32), length // 2)


@lru_cache(maxsize=4)
def _gain_table(length: int, bins: int, alpha: float) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The Wiener filter at each distance from its centre. Looking it up is faster than dividing."""
    half_widths_per_bin = sqrt(alpha) / (2 * length)
    phases = ceil(half_widths_per_bin / _GAIN_SPACING)
    distance_bins = np.arange(-bins, bins) - np.arange(phases + 1)[:, None] / phases
    gains = 1 / (1 + (half_widths_per_bin * distance_bins) ** 2)
    return gains[:-1].astype(np.float32), np.diff(gains, axis=0).astype(np.float32)
