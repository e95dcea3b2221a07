"""A vendor's power forecast as a source, judged against the toy farm's true distribution."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from windfm_lib.forecasting import DayAheadFit, fit_day_ahead
from windfm_lib.forecasting.intraday import fit_intraday
from windfm_lib.forecasting.scores import pinball
from windfm_lib.settings.forecast import ForecastSettings
from windfm_lib.settings.intraday import IntradaySettings

SETTINGS = ForecastSettings(models=("trees", "blend"), folds=2, tree_rounds=30)


@pytest.fixture(scope="module")
def farm(toy_farm):
    return toy_farm(days=60)


@pytest.fixture(scope="module")
def vendor(farm):
    """It knows the wind and the power curve, but reads a fifth too low."""
    near = farm.weather.query("source == 'near'")
    power_mw = 32 * np.clip((near["wind_speed_ms"] - 3) / 8, 0, 1)
    return near.assign(source="vendor", power_mw=power_mw, wind_speed_ms=np.nan, wind_direction_deg=np.nan)


def fitted(farm, weather):
    fit = fit_day_ahead(farm.samples(farm.days[:45], SETTINGS, weather), SETTINGS, seed=0)
    return DayAheadFit.from_artifacts(fit.to_artifacts())


def loss_over_best_possible(farm, fit, weather, model):
    samples, times = (
        farm.samples(farm.days[45:], SETTINGS, weather),
        farm.clock.intervals(farm.days[45], farm.days[-1]),
    )
    ours = np.concatenate([fit.predict(samples.on_day(day)).quantiles_mw[model] for day in samples.days])
    actual_mw = farm.actual_mw(times)
    return pinball(ours, actual_mw) / pinball(farm.true_quantiles_mw(times), actual_mw)


def test_power_alone_gives_a_forecast_near_the_truth_and_a_fallback_without_it(farm, vendor):
    fit = fitted(farm, vendor)
    for model in ("vendor", "trees", fit.primary):
        assert loss_over_best_possible(farm, fit, vendor, model) < 1.25
    assert next(iter(fit.importance)) == "vendor (power)"
    blind = fit.predict(farm.samples(farm.days[-1:], SETTINGS, vendor[:0]))
    assert blind.fallback == f"no weather at the gate: used {blind.primary}"
    assert_array_equal(blind.quantiles_mw["vendor"], blind.quantiles_mw[blind.primary])


def test_wind_stands_in_when_only_the_vendor_is_missing(farm, vendor):
    wind = farm.weather.query("source == 'far'")
    fit = fitted(farm, pd.concat([vendor, wind]))
    forecast = fit.predict(farm.samples(farm.days[-1:], SETTINGS, wind))
    assert "'vendor (power)' missing for 24 h" in forecast.fallback
    assert_array_equal(forecast.quantiles_mw["vendor"], forecast.quantiles_mw["trees"])


def test_a_source_gives_both_its_wind_and_its_power(farm, vendor):
    both = vendor.assign(wind_speed_ms=farm.weather.query("source == 'far'")["wind_speed_ms"].to_numpy())
    assert list(farm.samples(farm.days[:1], SETTINGS, both).weather) == ["vendor", "vendor (power)"]


def test_an_empty_power_column_changes_nothing(farm):
    with_column = farm.weather.assign(power_mw=np.nan)
    assert fitted(farm, with_column).to_artifacts() == fitted(farm, farm.weather).to_artifacts()


def test_intraday_models_gain_from_the_vendor(farm, vendor):
    settings = IntradaySettings(models=("trees",), tree_rounds=30)

    def error_at_four_hours(weather):
        summary = fit_intraday(farm.clean, None, weather, farm.clock, 40, settings, seed=0).summary
        return summary.query("model == 'trees' and horizon_minutes == 240")["mae_pu"].item()

    assert error_at_four_hours(vendor) < 0.7 * error_at_four_hours(None)
