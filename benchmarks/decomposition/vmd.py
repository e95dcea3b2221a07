"""Times the VMD kernel against vmdpy on La Haute Borne's power: windows of 288, 20 modes, one tolerance.

Usage: python -m benchmarks decomposition.vmd DATA
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits
from vmdpy import VMD

from benchmarks.datasets.cleaned_sites import load_site
from windfm_lib.decomposition import Components, decompose, decompose_trailing
from windfm_lib.settings.intraday import VmdSettings

SETTINGS = VmdSettings()
YEAR_STEPS = 52_560
ROUNDS, WINDOWS_A_ROUND, REPEATS = 12, 8, 40


def timed(work: Callable[[], object]) -> np.ndarray:
    """Wall and CPU seconds."""
    start = np.array([time.perf_counter(), time.process_time()])
    work()
    return np.array([time.perf_counter(), time.process_time()]) - start


def memory(work: Callable[[], Components]) -> str:
    tracemalloc.start()
    output = sum(array.nbytes for array in vars(work()).values())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{output / 1e6:.1f} MB of output and {(peak - output) / 1e6:.1f} MB beyond it"


def race(windows_pu: np.ndarray) -> None:
    """The rivals take turns on the same windows, so that a busy machine slows them alike."""
    chosen = windows_pu[np.linspace(0, len(windows_pu) - 1, ROUNDS * WINDOWS_A_ROUND).astype(int)]
    reference: list[np.ndarray] = []

    def by_vmdpy(batch: np.ndarray) -> None:
        arguments = (SETTINGS.alpha, SETTINGS.tau, SETTINGS.modes, 0, 1, SETTINGS.tolerance)
        reference.extend(VMD(window, *arguments)[0].T for window in batch)

    rounds = []
    for batch in np.split(chosen, ROUNDS):
        kernel = partial(decompose, np.tile(batch, (REPEATS, 1)), 1, SETTINGS)
        rounds.append([timed(partial(by_vmdpy, batch)), timed(partial(kernel, threads=1)) / REPEATS])
    theirs, ours = 1000 * np.sum(rounds, axis=0) / len(chosen)
    for name, (wall_ms, cpu_ms) in {"vmdpy": theirs, "kernel": ours}.items():
        print(f"{name}: {wall_ms:.3f} ms a window ({cpu_ms:.3f} CPU-ms)")
    print(f"Per core: {theirs[1] / ours[1]:.0f}× by CPU time, {theirs[0] / ours[0]:.0f}× by wall time")
    difference = np.abs(decompose(chosen, 1, SETTINGS).modes_mw - reference).max()
    print(f"Largest difference of a mode in {len(chosen)} windows: {difference:.5f} per unit")


def scale(windows_pu: np.ndarray) -> None:
    """Any other job takes the second core, so the best round of each is shown beside the median."""
    kernel = partial(decompose, windows_pu[::100], 1, SETTINGS)
    seconds = np.array([[timed(partial(kernel, threads=count))[0] for count in (1, 2)] for _ in range(30)])
    best, median = (one / two for one, two in (seconds.min(axis=0), np.median(seconds, axis=0)))
    print(f"Two threads against one: {best:.2f}× in the best rounds, {median:.2f}× in the median")


def compare(data: Path) -> None:
    site = load_site(data, "La Haute Borne")
    live_mw = site.live_mw.iloc[:YEAR_STEPS]
    year_pu = live_mw.interpolate(limit_direction="both").to_numpy() / site.capacity_mw
    windows_pu = sliding_window_view(year_pu, SETTINGS.window_steps)
    print(f"Loading or compiling: {timed(partial(decompose, windows_pu[0], 1, SETTINGS))[0]:.1f} s")
    race(windows_pu)
    scale(windows_pu)
    for count in (100, 1_000, 5_000):
        print(f"{count} windows: {memory(partial(decompose, windows_pu[:count], 1, SETTINGS))}")

    trailing = partial(decompose_trailing, live_mw, capacity_mw=site.capacity_mw, settings=SETTINGS)
    days = [live_mw.index[start : start + 144] for start in range(0, YEAR_STEPS, 144)]
    wall, cpu = timed(lambda: [trailing(day) for day in days])
    print(f"Every origin of a year, a day per call: {wall:.1f} s ({cpu:.1f} CPU-s)")
    print(f"The same in one call: {memory(partial(trailing, live_mw.index))}")
    whole = partial(decompose, year_pu, 1, SETTINGS)
    print(f"The year as one series of {YEAR_STEPS}: {timed(whole)[0]:.2f} s, {memory(whole)}")


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with threadpool_limits(1):
        compare(Path(sys.argv[1]))
