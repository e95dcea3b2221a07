from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pydantic import ValidationError
from scipy.signal import lfilter

from windfm_lib.clock import MarketClock
from windfm_lib.decomposition import decompose_trailing
from windfm_lib.errors import SettingsError, TooLittleHistoryError
from windfm_lib.forecasting.intraday import IntradayFit, fit_intraday
from windfm_lib.settings.intraday import IntradayModel, IntradaySettings, VmdSettings

CAPACITY_MW = 40.0
# The clocks go back on this day.
DAY = date(2023, 10, 29)
TINY = IntradaySettings(tree_rounds=10, network_width=4, network_epochs=1)
EVERY_MODEL = IntradaySettings(
    models=get_args(IntradayModel), tree_rounds=40, network_width=12, network_epochs=8
)


def components(clean):
    power_mw = clean.set_index("time")["live_available_mw"]
    found = decompose_trailing(power_mw, power_mw.index, CAPACITY_MW, VmdSettings(modes=3, window_steps=24))
    return pd.DataFrame(
        {"time": power_mw.index, "modes_mw": list(found.modes_mw), "remainder_mw": found.remainder_mw}
    )


@dataclass(frozen=True)
class Rows:
    clean: pd.DataFrame
    vmd: pd.DataFrame
    weather: pd.DataFrame
    clock: MarketClock

    def fit(self, settings, seed=0):
        past = self.clean[self.clean["time"] < self.clock.day_start(DAY - timedelta(days=6))]
        return fit_intraday(past, self.vmd, self.weather, self.clock, CAPACITY_MW, settings, seed)

    def predict(self, fit, day=DAY):
        return fit.predict(day, self.clean, self.vmd, self.weather, self.clock)

    def where(self, keep_reading, keep_weather):
        clean, vmd = (rows[keep_reading(rows["time"])] for rows in (self.clean, self.vmd))
        return Rows(clean, vmd, self.weather[keep_weather(self.weather)], self.clock)


def simulated(step_minutes=15, days=40):
    """Wind that hourly weather runs, delivered every six hours, foresee up to a small error."""
    clock, random = MarketClock("Europe/Paris", step_minutes=step_minutes), np.random.default_rng(1)
    times = clock.intervals(DAY - timedelta(days=days + 6), DAY + timedelta(days=2))
    hours = times[:: 60 // step_minutes]
    hourly_ms = np.abs(8 + lfilter([1.2], [1, -0.9], random.normal(size=len(hours))))
    wind_ms = np.interp(times.asi8, hours.asi8, hourly_ms) + random.normal(0, 0.2, len(times))
    power_mw = CAPACITY_MW * np.clip((wind_ms - 3) / 10, 0, 1)
    live_mw = np.where(random.random(len(times)) < 0.02, np.nan, power_mw)
    clean = pd.DataFrame(
        {"time": times, "available_mw": power_mw, "live_available_mw": live_mw, "live_wind_speed_ms": wind_ms}
    )
    runs = np.repeat(np.arange(0, len(hours) - 24, 6), 24)
    valid = runs + np.arange(len(runs)) % 24
    weather = pd.DataFrame(
        {
            "source": "model",
            "time": hours[valid],
            "issued": hours[runs],
            "known_at": hours[runs] + pd.Timedelta(minutes=200),
            "wind_speed_ms": hourly_ms[valid] + random.normal(0, 0.4, len(valid)),
            "wind_direction_deg": random.uniform(0, 360, len(valid)),
        }
    )
    return Rows(clean, components(clean), weather, clock)


@pytest.fixture(scope="module")
def farm():
    return simulated()


@pytest.fixture(scope="module")
def fit(farm):
    return farm.fit(EVERY_MODEL)


def errors_mw(farm, fit, given=None):
    rows = pd.concat([(given or farm).predict(fit, DAY - timedelta(days=back)) for back in range(6)])
    rows = rows.merge(farm.clean, on="time")
    return (
        (rows["power_mw"] - rows["available_mw"])
        .abs()
        .groupby([rows["horizon_minutes"], rows["model"]])
        .mean()
    )


def known_by(rows, origin):
    return rows[rows["origin"] <= origin].reset_index(drop=True)


def test_every_model_learns_from_a_skilful_weather_forecast(farm, fit):
    errors = errors_mw(farm, fit)[240]
    assert set(errors.index) == set(get_args(IntradayModel))
    assert (errors.drop("persistence") < 0.7 * errors["persistence"]).all()
    at_four_hours = fit.summary.query("horizon_minutes == 240").set_index("model")
    assert at_four_hours["is_primary"].idxmax() == at_four_hours["mae_pu"].idxmin()


def test_losing_the_weather_and_the_anemometer_does_little_harm(farm, fit):
    blind = replace(farm, weather=pd.DataFrame(), clean=farm.clean.assign(live_wind_speed_ms=np.nan))
    errors = errors_mw(farm, fit, given=blind)[240]
    assert errors.max() < 1.15 * errors["persistence"]


def test_rows_cover_the_day_and_persistence_repeats_the_last_reading(farm, fit):
    rows, step = farm.predict(fit), farm.clock.step
    assert rows["time"].nunique() == 100
    assert (rows["time"] + step - rows["origin"] == pd.to_timedelta(rows["horizon_minutes"], "min")).all()
    assert (rows.groupby(["time", "horizon_minutes"])["is_primary"].sum() == 1).all()
    assert rows["power_mw"].between(0, CAPACITY_MW).all()
    persistence = rows.query("model == 'persistence'")
    last_mw = farm.clean.set_index("time")["live_available_mw"][persistence["origin"] - step]
    np.testing.assert_allclose(persistence["power_mw"], last_mw, rtol=1e-12)


@pytest.mark.parametrize("hours", [-1, 0.25, 9.25, 9.5, 20])
def test_nothing_after_an_origin_changes_its_components_or_forecast(farm, fit, hours):
    origin = farm.clock.day_start(DAY) + pd.Timedelta(hours=hours)
    clean, weather = farm.clean.assign(available_mw=0.0), farm.weather.copy()
    clean.loc[clean["time"] >= origin, ["live_available_mw", "live_wind_speed_ms"]] = 3.0
    weather.loc[weather["known_at"] > origin, ["wind_speed_ms", "wind_direction_deg"]] = 25.0
    changed = Rows(clean, components(clean), weather, farm.clock)
    is_past = clean["time"] < origin
    np.testing.assert_array_equal(*(np.stack(rows.vmd["modes_mw"][is_past]) for rows in (farm, changed)))
    before, after = farm.predict(fit), changed.predict(fit)
    assert len(known_by(before, origin))
    assert_frame_equal(known_by(after, origin), known_by(before, origin), check_exact=True)
    assert not after.equals(before)


@pytest.mark.parametrize("hours", [-2, 3.25, 3.5, 14])
def test_a_live_forecast_equals_the_one_made_afterwards(farm, fit, hours):
    origin = farm.clock.day_start(DAY) + pd.Timedelta(hours=hours)
    live = farm.where(lambda time: time < origin, lambda weather: weather["known_at"] <= origin)
    assert_frame_equal(live.predict(fit), known_by(farm.predict(fit), origin), check_exact=True)


def test_a_weather_run_counts_from_the_first_origin_after_its_delivery(farm, fit):
    delivery = farm.weather.loc[farm.weather["known_at"] > farm.clock.day_start(DAY), "known_at"].min()
    without = replace(farm, weather=farm.weather[farm.weather["known_at"] != delivery])
    rows = farm.predict(fit)
    differs = rows["power_mw"] != without.predict(fit)["power_mw"]
    assert rows.loc[differs, "origin"].min() == delivery.ceil(farm.clock.step)


def test_a_stored_fit_predicts_the_same(farm, fit):
    artifacts = fit.to_artifacts()
    loaded = IntradayFit.from_artifacts(dict(sorted(artifacts.items())))
    assert set(fit.summary["model"]) < set(artifacts)
    assert loaded.to_artifacts() == artifacts
    assert_frame_equal(loaded.summary, fit.summary, check_exact=True)
    assert_frame_equal(farm.predict(loaded), farm.predict(fit), check_exact=True)


def test_a_fit_depends_on_its_seed_and_latest_days_alone(farm):
    settings = TINY.model_copy(update={"training_days": 12})
    start = farm.clock.day_start(DAY - timedelta(days=18))
    recent = farm.where(lambda time: time >= start, lambda weather: weather["time"].notna())
    artifacts = farm.fit(settings).to_artifacts()
    assert recent.fit(settings).to_artifacts() == artifacts
    assert farm.fit(settings, seed=1).to_artifacts()["vmd_tcn"] != artifacts["vmd_tcn"]


@pytest.mark.parametrize(
    ("step_minutes", "horizons"),
    [(5, [15, 30, 60, 120, 180, 240]), (10, [10, 30, 60, 120, 180, 240]), (60, [60, 120, 180, 240])],
)
def test_two_weeks_at_any_step_need_only_the_stated_look_back(step_minutes, horizons):
    farm = simulated(step_minutes, days=14)
    fit = farm.fit(TINY)
    start = farm.clock.day_start(DAY - timedelta(days=TINY.lookback_days(step_minutes)))
    recent = farm.where(lambda time: time >= start, lambda weather: weather["time"] >= start)
    rows = recent.predict(fit)
    assert sorted(rows["horizon_minutes"].unique()) == horizons
    assert_frame_equal(rows, farm.predict(fit), check_exact=True)


def test_persistence_stays_primary_on_a_random_walk_with_a_long_gap(farm):
    walk_mw = 20 + np.random.default_rng(2).normal(0, 0.1, len(farm.clean)).cumsum()
    walk_mw[1000:2500] = np.nan
    clean = farm.clean.assign(available_mw=walk_mw, live_available_mw=walk_mw, live_wind_speed_ms=np.nan)
    summary = Rows(clean, None, None, farm.clock).fit(TINY).summary
    assert summary.query("is_primary")["model"].tolist() == ["persistence"] * 6
    # The mean size of a normal step.
    assert summary["mae_pu"][0] == pytest.approx(0.1 * np.sqrt(2 / np.pi) / CAPACITY_MW, rel=0.1)


@pytest.mark.parametrize("every", [1, 96])
def test_a_still_farm_is_forecast_to_stay_still_however_rarely_it_reports(farm, every):
    clean = farm.clean.assign(available_mw=0.0, live_available_mw=0.0).iloc[::every]
    still = replace(farm, clean=clean)
    assert set(still.predict(still.fit(TINY))["power_mw"]) == {0.0}


def test_the_primary_can_be_named_and_models_left_out(farm):
    summary = farm.fit(IntradaySettings(models=("trees",), primary="trees", tree_rounds=1)).summary
    assert set(summary["model"]) == {"persistence", "trees"}
    assert summary["is_primary"].tolist() == (summary["model"] == "trees").tolist()
    with pytest.raises(ValidationError, match="not trained"):
        IntradaySettings(primary="lstm")


def test_a_day_without_readings_has_no_rows(farm, fit):
    assert farm.predict(fit, DAY + timedelta(days=9)).empty
    nothing = fit.predict(DAY, pd.DataFrame(), pd.DataFrame(), pd.DataFrame(), farm.clock)
    assert nothing.empty
    assert nothing.dtypes.equals(farm.predict(fit).dtypes)


def test_mistakes_are_named(farm, fit):
    with pytest.raises(TooLittleHistoryError, match="9 days have valid power"):
        replace(farm, clean=farm.clean.iloc[: 9 * 96]).fit(TINY)
    with pytest.raises(SettingsError, match="steps of 15"):
        replace(farm, clock=replace(farm.clock, step_minutes=10)).predict(fit)
