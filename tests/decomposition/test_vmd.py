import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy.signal import lfilter
from vmdpy import VMD

from windfm_lib.decomposition import decompose, decompose_trailing
from windfm_lib.errors import InputError
from windfm_lib.settings.intraday import VmdSettings

CAPACITY_MW = 50.0
SMALL = VmdSettings(modes=4, window_steps=48)


def gusty_mw(length, seed=0):
    wander = lfilter([0.08], [1, -0.97], np.random.default_rng(seed).normal(size=length))
    return CAPACITY_MW * np.clip(0.4 + wander, 0, 1)


def on_grid(values):
    return pd.Series(values, pd.date_range("2024-01-01", periods=len(values), freq="10min", tz="UTC"))


def trailing_table(power_mw, times=None, settings=SMALL, threads=None):
    times = power_mw.index if times is None else times
    found = decompose_trailing(power_mw, times, CAPACITY_MW, settings, threads=threads)
    return np.column_stack([found.modes_mw, found.remainder_mw, found.centre_frequencies])


@pytest.mark.parametrize(
    ("length", "settings"),
    [
        (288, VmdSettings()),
        (50, VmdSettings(modes=3, alpha=50)),
        (100, VmdSettings(modes=4, alpha=1e5)),
        (96, VmdSettings(modes=5, tau=0.3)),
        (64, VmdSettings(modes=1)),
        (5000, VmdSettings(modes=2, tolerance=1e-4)),
    ],
)
def test_kernel_agrees_with_vmdpy(length, settings):
    power_mw = gusty_mw(length)
    modes, _, centres = VMD(
        power_mw / CAPACITY_MW, settings.alpha, settings.tau, settings.modes, 0, 1, settings.tolerance
    )
    found = decompose(power_mw, CAPACITY_MW, settings)
    np.testing.assert_allclose(found.modes_mw.T / CAPACITY_MW, modes, atol=5e-4)
    np.testing.assert_allclose(found.centre_frequencies, centres[-1], atol=5e-4)
    np.testing.assert_allclose(found.modes_mw.sum(axis=1) + found.remainder_mw, power_mw, atol=1e-9)


@pytest.mark.parametrize("engine", ["numba", "vmdpy"])
@pytest.mark.parametrize("length", [400, 401])
def test_known_tones_come_apart_in_place(engine, length):
    steps = np.arange(length)
    parts = np.array([np.full(length, 20), 6 * np.cos(0.3 * np.pi * steps), 3 * np.sin(0.7 * np.pi * steps)])
    found = decompose(parts.sum(axis=0), CAPACITY_MW, VmdSettings(modes=3, engine=engine))
    np.testing.assert_allclose(found.centre_frequencies, [0, 0.15, 0.35], atol=1e-3)
    np.testing.assert_allclose(found.modes_mw.T[:, 100:-100], parts[:, 100:-100], atol=0.02)


@pytest.mark.parametrize("engine", ["numba", "vmdpy"])
@pytest.mark.parametrize("level_mw", [0.0, 17.3])
def test_a_constant_is_all_trend(engine, level_mw):
    found = decompose(np.full(287, level_mw), CAPACITY_MW, VmdSettings(engine=engine))
    np.testing.assert_allclose(found.modes_mw, np.tile([level_mw] + [0] * 19, (287, 1)), atol=1e-4)
    np.testing.assert_allclose(found.centre_frequencies, np.arange(20) / 40, atol=1e-9)


def test_a_trailing_row_is_the_end_of_its_own_window():
    power_mw = on_grid(gusty_mw(100))
    table = trailing_table(power_mw)
    whole = decompose(power_mw.iloc[23:71], CAPACITY_MW, SMALL)
    np.testing.assert_array_equal(table[70, :4], whole.modes_mw[-1])
    np.testing.assert_allclose(table[48:, :5].sum(axis=1), power_mw.iloc[48:], atol=1e-9)


def test_the_engines_give_the_same_trailing_rows():
    power_mw = on_grid(gusty_mw(60))
    reference = trailing_table(power_mw, power_mw.index[-3:], SMALL.model_copy(update={"engine": "vmdpy"}))
    np.testing.assert_allclose(trailing_table(power_mw)[-3:], reference, atol=0.02)


@pytest.mark.parametrize("later_mw", [np.nan, 0.0, 49.0])
def test_nothing_after_an_origin_changes_its_components(later_mw):
    power_mw = on_grid(gusty_mw(150))
    power_mw.iloc[97:103] = np.nan
    changed = power_mw.copy()
    changed.iloc[101:] = later_mw
    before, after = trailing_table(power_mw), trailing_table(changed)
    np.testing.assert_array_equal(after[:101], before[:101])
    assert not np.array_equal(after[103], before[103], equal_nan=True)


def test_rows_do_not_depend_on_batch_history_or_threads():
    power_mw = on_grid(gusty_mw(200))
    power_mw.iloc[60:70] = np.nan
    together = trailing_table(power_mw, threads=1)
    np.testing.assert_array_equal(trailing_table(power_mw, threads=3), together)
    np.testing.assert_array_equal(trailing_table(power_mw, power_mw.index[::-3]), together[::-3])

    def alone(row):
        return trailing_table(power_mw.iloc[row - 47 : row + 1], power_mw.index[[row]])[0]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(alone, range(100, 130))), together[100:130])


def test_gaps_are_bridged_and_a_missing_start_takes_the_first_reading():
    filled = gusty_mw(48)
    filled[:5], filled[20:25] = filled[5], np.linspace(10, 18, 5)
    gappy = filled.copy()
    gappy[:5] = gappy[21:24] = np.nan
    np.testing.assert_allclose(
        trailing_table(on_grid(gappy))[-1], trailing_table(on_grid(filled))[-1], atol=1e-4
    )


def test_rows_without_their_reading_or_enough_history_are_empty():
    power_mw = on_grid(gusty_mw(30))
    power_mw.iloc[20] = np.nan
    is_empty = np.isnan(trailing_table(power_mw, on_grid(range(31)).index))
    assert np.flatnonzero(is_empty.any(axis=1)).tolist() == [*range(11), 20, 30]
    assert is_empty[[0, 20, 30]].all()
    assert trailing_table(power_mw.iloc[:0]).shape == (0, 9)


def test_memory_beyond_the_output_does_not_grow_with_the_windows():
    def extra_bytes(count):
        windows = np.lib.stride_tricks.sliding_window_view(gusty_mw(count + 47), 48)
        tracemalloc.start()
        found = decompose(windows, CAPACITY_MW, SMALL, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - sum(array.nbytes for array in vars(found).values())

    extra_bytes(8)
    assert extra_bytes(2000) < 2 * extra_bytes(40)


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    # Numba may use only the given folder, which cannot exist.
    cache = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file/x"),
    }
    script = "from windfm_lib.decomposition.kernel import iterate; print(iterate.stats.cache_path)"
    environment = {**os.environ, **cache, "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.stdout.strip() == "None", done.stderr


def test_a_processor_without_wide_vectors_gives_the_same_bits(tmp_path):
    np.save(tmp_path / "power.npy", gusty_mw(288))
    script = (
        "import numpy as np; from windfm_lib.decomposition import decompose;"
        "from windfm_lib.settings.intraday import VmdSettings;"
        "np.save('modes.npy', decompose(np.load('power.npy'), 50.0, VmdSettings()).modes_mw)"
    )
    # The generic target has neither AVX nor a fused multiply-add.
    target = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    environment = {**os.environ, **target, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    subprocess.run([sys.executable, "-c", script], env=environment, cwd=tmp_path, check=True)
    here = decompose(gusty_mw(288), CAPACITY_MW, VmdSettings())
    np.testing.assert_array_equal(np.load(tmp_path / "modes.npy"), here.modes_mw)


def test_bad_input_is_named():
    windows = np.ones((40, 48))
    windows[33, 7] = np.nan
    with pytest.raises(InputError, match="gaps"):
        decompose(windows, CAPACITY_MW, SMALL, threads=2)
    with pytest.raises(InputError, match="at least two"):
        decompose([1.0], CAPACITY_MW, SMALL)
    with pytest.raises(InputError, match="regular"):
        trailing_table(on_grid(gusty_mw(9)).iloc[[0, 1, 3]])
    with pytest.raises(ValidationError, match="too short"):
        VmdSettings(window_steps=30)


def test_the_look_back_covers_a_window_across_a_short_day():
    assert VmdSettings(window_steps=93).lookback_days(15) == 1
    assert VmdSettings(window_steps=94).lookback_days(15) == 2
