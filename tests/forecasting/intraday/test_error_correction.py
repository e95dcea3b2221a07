import numpy as np
import pytest
from scipy.signal import lfilter

from windfm_lib.forecasting.intraday.models import Models
from windfm_lib.forecasting.intraday.selection import choose_primary
from windfm_lib.forecasting.intraday.signals import Layout, Signals
from windfm_lib.forecasting.intraday.smoothing import adaptive_smoothing
from windfm_lib.settings.intraday import IntradaySettings


def test_steady_noise_is_averaged_over_the_longest_window_without_its_outlier():
    errors = np.tile([1.0, 3.0], 12)
    errors[0], errors[1] = 100, np.nan
    assert adaptive_smoothing(errors, 24)[-1] == pytest.approx(2)


def test_the_window_shrinks_after_a_shift():
    errors = np.random.default_rng(0).normal(0, 0.1, 400)
    errors[300:] += 5
    smoothed = adaptive_smoothing(errors, 24)
    assert smoothed[50:300].std() < 0.05
    assert smoothed[301:324] == pytest.approx(5, abs=0.3)


def test_smoothing_trails():
    errors = np.random.default_rng(0).normal(size=100)
    np.testing.assert_array_equal(adaptive_smoothing(errors[:60], 24), adaptive_smoothing(errors, 24)[:60])


def test_the_corrector_removes_a_bias_that_the_base_has_not_met():
    """Power is level in the older half, and drifts at a slowly wandering rate in the newer."""
    random, count = np.random.default_rng(0), 6000
    drift = lfilter([2e-5], [1, -0.98], random.normal(size=count))
    drift[: count // 2] = 0
    power = 0.5 + drift.cumsum() + random.normal(0, 1e-5, count)
    missing = np.full(count, np.nan)
    signals = Signals(power, missing, missing[:, None], np.empty((count, 0, 30, 3)), missing, power)
    layout = Layout(1.0, 15, (1,), (), 0)
    settings = IntradaySettings(models=("vmd_tcn_ams_tcn",), network_width=8, network_epochs=6)
    models = Models.fit(signals.before(5000), layout, settings, seed=0)
    # The base that the corrector learned from saw no drift. So its errors are the drift itself.
    models.networks["vmd_tcn"].head.weight.data.zero_()
    models.networks["vmd_tcn"].head.bias.data.zero_()
    errors = {
        name: np.abs(made[5000:-1, 0] - power[5001:]).mean() for name, made in models.predict(signals).items()
    }
    assert errors["vmd_tcn_ams_tcn"] < 0.8 * errors["vmd_tcn"]


def test_only_a_clear_win_replaces_persistence():
    # At hourly steps a block has 12 origins.
    persistence = np.ones(72)
    lucky = persistence - np.repeat([0.9, -0.2, -0.1, 0.1, -0.1, 0], 12)
    errors = {"persistence": persistence, "lucky": lucky}
    assert choose_primary(errors, 60, standard_errors=1.5) == "persistence"
    assert choose_primary(errors, 60, standard_errors=0) == "lucky"
    errors |= {"steady": 0.95 * persistence, "weak": 0.99 * persistence}
    assert choose_primary(errors, 60, standard_errors=1.5) == "steady"
    assert choose_primary({name: rows[:36] for name, rows in errors.items()}, 60, 1.5) == "persistence"
