"""Fits on the toy farm, judged against its true distribution."""

import subprocess
import sys
from datetime import date
from typing import get_args

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_array_equal
from pydantic import ValidationError

from windfm_lib.errors import TooLittleHistoryError
from windfm_lib.forecasting import DayAheadFit, fit_day_ahead
from windfm_lib.forecasting.scores import central_interval, picp, pinball
from windfm_lib.settings.forecast import DayAheadModel, ForecastSettings

SMALL = {"folds": 2, "tree_rounds": 30, "lstm_units": 8, "network_width": 16, "attention_heads": 2}
EVERY_MODEL = ForecastSettings(models=get_args(DayAheadModel), **SMALL)
QUICK = ForecastSettings(models=("arma", "trees", "mlp", "blend"), max_epochs=1, **SMALL)
LEARNERS = ("trees", "mlp", "tcn_lstm_transformer", "tcn", "lstm", "transformer", "blend")


@pytest.fixture(scope="module")
def farm(toy_farm):
    return toy_farm(days=80)


@pytest.fixture(scope="module")
def fit(farm):
    return fit_day_ahead(farm.samples(farm.days[:60], EVERY_MODEL), EVERY_MODEL, seed=0)


def forecast_ahead(farm, fit, **inputs):
    samples = farm.samples(farm.days[60:], EVERY_MODEL, **inputs)
    return [fit.predict(samples.on_day(day)) for day in samples.days]


def joined(forecasts, model):
    return np.concatenate([forecast.quantiles_mw[model] for forecast in forecasts])


def loss_over_best_possible(farm, quantiles_mw):
    times = farm.clock.intervals(farm.days[60], farm.days[-1])
    return pinball(quantiles_mw, farm.actual_mw(times)) / pinball(
        farm.true_quantiles_mw(times), farm.actual_mw(times)
    )


def assert_valid(forecast, intervals):
    for quantiles_mw in forecast.quantiles_mw.values():
        assert len(quantiles_mw) == intervals
        assert (np.diff(quantiles_mw, prepend=0, append=40) >= 0).all()


@pytest.fixture(scope="module")
def forecasts(farm, fit):
    return forecast_ahead(farm, fit)


@pytest.mark.parametrize("model", LEARNERS)
def test_each_learner_comes_near_the_true_distribution(farm, forecasts, model):
    assert loss_over_best_possible(farm, joined(forecasts, model)) < 1.3


def test_the_primary_covers_like_the_truth_and_keeps_the_point_masses(farm, fit, forecasts):
    times = farm.clock.intervals(farm.days[60], farm.days[-1])
    ours, truth, actual = joined(forecasts, fit.primary), farm.true_quantiles_mw(times), farm.actual_mw(times)
    assert picp(*central_interval(ours, 0.8), actual) == pytest.approx(
        picp(*central_interval(truth, 0.8), actual), abs=0.06
    )
    assert (ours[farm.wind_ms[times] < 1.5, 11] == 0).mean() > 0.9
    assert (ours[farm.wind_ms[times] > 12.5, 11] == 40).mean() > 0.9
    assert all(forecast.fallback is None for forecast in forecasts)


def test_the_summary_and_the_importance_name_the_best_model_and_input(farm, fit):
    summary = fit.summary.set_index("model")
    assert summary["pinball_pu"].idxmin() == fit.primary == summary["is_primary"].idxmax()
    assert summary["blend_weight"].sum() == pytest.approx(1)
    assert summary.loc["trees", ["trained_from", "trained_to"]].tolist() == [farm.days[0], farm.days[59]]
    assert next(iter(fit.importance)) == "near: wind speed"
    assert sum(fit.importance.values()) == pytest.approx(1)
    assert fit.out_of_sample.times.equals(farm.clock.intervals(farm.days[0], farm.days[59]))


def test_held_out_scores_show_no_skill_where_there_is_none(farm):
    noise_mw = np.random.default_rng(0).uniform(0, 40, len(farm.clean) // 2 + 1).repeat(2)[: len(farm.clean)]
    settings = QUICK.model_copy(update={"max_epochs": 10})
    samples = farm.samples(farm.days[:40], settings, clean=farm.clean.assign(available_mw=noise_mw))
    losses = fit_day_ahead(samples, settings, seed=0).summary.set_index("model")["pinball_pu"]
    assert losses.min() > 0.97 * losses["climatology"]


def test_a_loaded_fit_is_the_same_fit(farm, fit, forecasts):
    artifacts = fit.to_artifacts()
    loaded = DayAheadFit.from_artifacts(artifacts)
    assert set(fit.summary["model"]) <= set(artifacts)
    assert loaded.to_artifacts() == artifacts
    pd.testing.assert_frame_equal(loaded.summary, fit.summary)
    alone = loaded.predict(farm.samples([farm.days[63]], EVERY_MODEL))
    for model, quantiles_mw in forecasts[3].quantiles_mw.items():
        assert_array_equal(alone.quantiles_mw[model], quantiles_mw)


def test_a_fit_depends_on_its_seed_and_not_on_threads_or_random_state(farm):
    settings = QUICK.model_copy(update={"models": ("trees", "tcn_lstm_transformer")})
    samples, threads = farm.samples(farm.days[:14], settings), torch.get_num_threads()
    first = fit_day_ahead(samples, settings, seed=1).to_artifacts()
    torch.rand(3)
    torch.set_num_threads(threads + 1)
    again = fit_day_ahead(samples, settings, seed=1).to_artifacts()
    torch.set_num_threads(threads)
    other = fit_day_ahead(samples, settings, seed=2).to_artifacts()
    assert again == first
    assert all(other[model] != first[model] for model in settings.models)


def test_with_scada_down_the_weather_is_still_used(farm, fit):
    blind = forecast_ahead(farm, fit, clean=farm.clean.iloc[:0])
    assert all("SCADA down" in forecast.fallback for forecast in blind)
    assert loss_over_best_possible(farm, joined(blind, fit.primary)) < 1.3
    assert_valid(blind[0], 48)


def test_a_missing_source_is_filled_from_the_other(farm, fit):
    partial = forecast_ahead(farm, fit, weather=farm.weather[farm.weather["source"] == "far"])
    assert "'near' missing for 24 h" in partial[0].fallback
    assert loss_over_best_possible(farm, joined(partial, fit.primary)) < 1.6


def test_a_late_run_gives_way_to_the_one_before(farm, fit, forecasts):
    late = farm.weather.assign(known_at=farm.weather["known_at"] + pd.Timedelta(hours=12))
    forecast = fit.predict(farm.samples([farm.days[60]], EVERY_MODEL, weather=late))
    assert "older run, issued 31 h before the gate" in forecast.fallback
    # The toy farm's runs all agree.
    assert_array_equal(forecast.quantiles_mw["blend"], forecasts[0].quantiles_mw["blend"])


def test_hours_without_weather_fall_back_to_a_baseline(farm, fit):
    day = farm.days[60]
    nothing = fit.predict(farm.samples([day], EVERY_MODEL, weather=pd.DataFrame()))
    assert nothing.primary in ("climatology", "persistence", "arma")
    assert nothing.fallback == f"no weather at the gate: used {nothing.primary}"
    morning = farm.weather[farm.weather["time"] < farm.clock.day_start(day) + pd.Timedelta(hours=12)]
    half = fit.predict(farm.samples([day], EVERY_MODEL, weather=morning))
    assert half.primary == fit.primary
    assert "no weather for 12 h" in half.fallback
    assert_array_equal(half.quantiles_mw["trees"][26:], nothing.quantiles_mw[nothing.primary][26:])
    assert (half.quantiles_mw["trees"][:20] != nothing.quantiles_mw[nothing.primary][:20]).any()


@pytest.mark.parametrize(
    ("step_minutes", "first", "intervals"), [(5, date(2023, 3, 12), 23 * 12), (60, date(2023, 10, 15), 25)]
)
def test_two_weeks_with_gaps_forecast_a_clock_change_day(toy_farm, step_minutes, first, intervals):
    farm = toy_farm(days=15, step_minutes=step_minutes, first=first)
    clean = farm.clean[farm.clean["time"].dt.day % 7 != 0].sample(frac=0.7, random_state=0)
    weather = farm.weather[farm.weather["time"].dt.day % 5 != 0]
    fit = fit_day_ahead(farm.samples(farm.days[:14], QUICK, weather, clean), QUICK, seed=0)
    assert_valid(fit.predict(farm.samples(farm.days[14:], QUICK)), intervals)


def test_a_farm_without_weather_leans_on_its_recent_power(farm):
    slow_mw = 20 + 18 * np.sin(np.arange(len(farm.clean)) / 48 / 5)
    clean = farm.clean.assign(available_mw=slow_mw, live_available_mw=slow_mw)
    fit = fit_day_ahead(farm.samples(farm.days[:60], QUICK, pd.DataFrame(), clean), QUICK, seed=0)
    losses = fit.summary.set_index("model")["pinball_pu"]
    assert max(losses["arma"], losses["persistence"]) < 0.4 * losses["climatology"]
    assert next(iter(fit.importance)) == "power history"
    assert fit.predict(farm.samples([farm.days[61]], QUICK, pd.DataFrame(), clean)).fallback is None


def test_a_farm_that_never_ran_is_forecast_at_zero(farm):
    clean = farm.clean.assign(available_mw=0.0, live_available_mw=0.0)
    fit = fit_day_ahead(farm.samples(farm.days[:12], QUICK, clean=clean), QUICK, seed=0)
    forecast = fit.predict(farm.samples([farm.days[13]], QUICK, clean=clean))
    assert not forecast.quantiles_mw[forecast.primary].any()


def test_vmd_components_are_read_when_asked_for_and_may_then_be_missing(farm):
    settings = QUICK.model_copy(update={"use_vmd": True, "primary": "trees"})
    modes_mw = list(farm.clean["available_mw"].to_numpy()[:, None] * [0.5, 0.25])
    vmd = pd.DataFrame({"time": farm.clean["time"], "modes_mw": modes_mw, "remainder_mw": 0.0})
    fit = fit_day_ahead(farm.samples(farm.days[:30], settings, vmd=vmd), settings, seed=0)
    assert fit.primary == "trees"
    assert fit.importance["VMD components"] > 0
    assert_valid(fit.predict(farm.samples([farm.days[31]], settings)), 48)


def test_other_levels_and_a_short_training_window(farm):
    settings = ForecastSettings(models=(), training_days=20)
    fit = fit_day_ahead(farm.samples(farm.days[:60], settings), settings, seed=0, levels=(0.001, 0.33, 0.999))
    assert fit.summary["trained_from"][0] == farm.days[40]
    climatology = fit.predict(farm.samples([farm.days[61]], settings)).quantiles_mw["climatology"]
    past_mw = farm.actual_mw(farm.clock.intervals(farm.days[40], farm.days[59]))
    assert climatology.mean(axis=0) == pytest.approx(np.quantile(past_mw, (0.001, 0.33, 0.999)), abs=1.5)


@pytest.mark.parametrize("days", [0, 9])
def test_too_little_history_names_the_remedy(farm, days):
    with pytest.raises(TooLittleHistoryError, match=f"has {days} days .* needs 10.*min_training_days"):
        fit_day_ahead(farm.samples(farm.days[:days], QUICK), QUICK, seed=0)


@pytest.mark.parametrize("given", [{"primary": "lstm"}, {"network_width": 20}, {"training_days": 5}])
def test_inconsistent_settings_are_refused(given):
    with pytest.raises(ValidationError):
        ForecastSettings(**given)


def test_importing_the_package_loads_no_heavy_library():
    code = (
        "import sys, windfm_lib.forecasting; print({'torch', 'lightgbm', 'statsmodels'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
