from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from windfm_lib.clock import MarketClock
from windfm_lib.forecasting import History, Standstills, fit_day_ahead
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings.forecast import ForecastSettings

CLOCK = MarketClock("UTC", step_minutes=60)
TIMES = CLOCK.intervals(date(2026, 1, 1), date(2026, 1, 5))
# Uniform from 0 to 10 MW, on a 10 MW farm.
WINDY_MW = 10 * np.array(QUANTILE_LEVELS)


def find(power_mw, forecast_mw=WINDY_MW, **settings):
    past = History(TIMES, np.tile(forecast_mw, (len(TIMES), 1)))
    actual_mw = pd.Series(power_mw, TIMES[: len(power_mw)], dtype=float)
    return Standstills.find(past, actual_mw, CLOCK, 10, ForecastSettings(**settings))


def test_a_standstill_is_as_likely_to_last_again_as_long_as_not():
    found = find([5] * 6 + [0] * 10 + [np.nan] * 4 + [0] * 10)
    assert found.ongoing == (TIMES[6], TIMES[30])
    assert found.running_mw.tolist() == [5] * 6
    # After 24 hours, 24 more have a chance of 1/2 and 72 more of 1/4. The rest stays uniform.
    quantiles_mw = pd.DataFrame(
        found.allow_for(TIMES[[54, 102]], np.tile(WINDY_MW, (2, 1))).T, QUANTILE_LEVELS
    )
    assert_allclose(quantiles_mw.loc[[0.1, 0.25, 0.5, 0.7]], [[0, 0], [0, 0], [0, 10 / 3], [4, 6]], atol=1e-9)


def test_one_that_has_ended_is_only_left_out():
    found, forecast_mw = find([5] + [0] * 20 + [3, 0, 0]), np.tile(WINDY_MW, (2, 1))
    assert found.running_mw.tolist() == [5, 3, 0, 0]
    assert_array_equal(found.allow_for(TIMES[-2:], forecast_mw), forecast_mw)


@pytest.mark.parametrize(
    ("power_mw", "options"),
    [
        ([5] + [0] * 11, {}),
        ([5] + [0] * 48, {"forecast_mw": np.maximum(WINDY_MW - 3, 0)}),
        ([5] + [0] * 48, {"detect_standstills": False}),
        ([], {}),
    ],
    ids=["short", "a calm was likely", "turned off", "no readings"],
)
def test_other_zeros_count_as_they_are(power_mw, options):
    found = find(power_mw, **options)
    assert found.ongoing is None
    assert found.running_mw.tolist() == power_mw


def test_a_past_standstill_does_not_drag_the_forecast_down(toy_farm):
    farm = toy_farm()
    is_down = farm.clean["time"].between(*(farm.clock.day_start(farm.days[n]) for n in (20, 25)))
    clean = farm.clean.assign(available_mw=farm.clean["available_mw"].mask(is_down, 0.0))
    errors_mw = []
    for detect in (True, False):
        settings = ForecastSettings(
            models=("trees",),
            primary="trees",
            tree_rounds=40,
            use_power_history=False,
            detect_standstills=detect,
        )
        samples = farm.samples(farm.days, settings, clean=clean)
        fit = fit_day_ahead(samples.take(range(32)), settings, seed=0)
        forecast_mw = np.vstack(
            [fit.predict(samples.on_day(day)).quantiles_mw["trees"] for day in farm.days[33:]]
        )
        true_mw = farm.true_quantiles_mw(farm.clock.intervals(farm.days[33], farm.days[-1]))
        errors_mw.append(np.abs(forecast_mw - true_mw).mean())
    assert errors_mw[0] < 0.6 * errors_mw[1]
