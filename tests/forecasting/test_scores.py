from datetime import date
from math import pi, sqrt
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.metrics import mean_absolute_error, mean_pinball_loss, root_mean_squared_error

from windfm_lib.clock import MarketClock
from windfm_lib.forecasting import score_forecasts, scores
from windfm_lib.quantiles import QUANTILE_LEVELS

CLOCK = MarketClock("Asia/Shanghai", step_minutes=60)
TIMES = CLOCK.intervals(date(2024, 1, 30), date(2024, 2, 2))


def test_losses_agree_with_scikit_learn():
    random = np.random.default_rng(0)
    quantiles, actual = random.random((50, 23)), random.random(50)
    expected = [
        mean_pinball_loss(actual, q, alpha=a) for q, a in zip(quantiles.T, QUANTILE_LEVELS, strict=True)
    ]
    assert scores.pinball(quantiles, actual) == approx(np.mean(expected))
    assert scores.mae(quantiles[:, 0], actual) == approx(mean_absolute_error(actual, quantiles[:, 0]))
    assert scores.rmse(quantiles[:, 0], actual) == approx(root_mean_squared_error(actual, quantiles[:, 0]))


def test_crps_agrees_with_the_closed_form_for_a_normal_forecast():
    quantiles = np.array([[NormalDist().inv_cdf(level) for level in QUANTILE_LEVELS]])
    assert scores.crps(quantiles, np.zeros(1)) == approx((sqrt(2) - 1) / sqrt(pi), rel=0.01)


def test_interval_and_point_scores_by_hand():
    lower, upper, actual = np.array([[0, 2, 2, 2], [4, 4, 4, 6], [0, 1, 6, 3]], dtype=float)
    assert scores.picp(lower, upper, actual) == 0.5
    assert scores.piaw(lower, upper) == 3
    assert scores.pinaw(lower, upper, actual) == 0.5
    assert scores.winkler(lower, upper, actual, 0.8) == approx(3 + 10 * (1 + 2) / 4)
    assert scores.mae(lower, actual) == 1.5
    assert scores.grid_accuracy(lower, actual, 10) == approx(1 - sqrt(18 / 4) / 10)
    assert np.isnan(scores.pinaw(lower, upper, np.zeros(4)))
    assert np.isnan(scores.skill(1, 0))


@pytest.fixture
def weather():
    is_noon = CLOCK.minutes_of_day(TIMES) == 720
    return pd.DataFrame(
        {
            "source": "a",
            "time": TIMES,
            "known_at": TIMES[0] - pd.Timedelta(days=2),
            "wind_speed_ms": np.repeat([7.0, 2.0, 5.0, 6.0], 24),
            "irradiance_wm2": np.repeat([800, 800, 200, 200], 24) * is_noon,
            "cloud_cover_pct": np.repeat([10, 50, 90, 50], 24),
        }
    )


def test_weather_types_follow_the_papers_thresholds(weather):
    days = {
        name: mask[::24].nonzero()[0].tolist()
        for name, mask in scores.weather_types(TIMES, CLOCK, weather).items()
    }
    assert days == {"windy": [0], "calm": [1], "sunny": [0], "overcast": [2]}


def test_the_table_groups_by_local_month_and_lead_and_compares_like_with_like(weather):
    actual = np.where(np.arange(96) == 0, np.nan, 10.0)
    ours = np.full((96, 23), 12.0)
    ours[72:] = np.nan
    climatology = np.full((96, 23), 18.0)
    climatology[72:] = 50
    table = score_forecasts(TIMES, {"ours": ours, "climatology": climatology}, actual, CLOCK, 50, weather)
    rows = table[table["model"] == "ours"].set_index("group")
    assert rows.loc[["all", "2024-01", "2024-02", "12-18 h", "calm"], "intervals"].tolist() == [
        71,
        47,
        24,
        8,
        24,
    ]
    assert rows.loc["all", ["pinball_pu", "mae_mw", "skill_over_climatology"]].tolist() == approx(
        [0.02, 2, 0.75]
    )
    assert rows["skill_over_persistence"].isna().all()


def test_nothing_to_score_gives_an_empty_table():
    assert score_forecasts(TIMES, {"ours": np.ones((96, 23))}, np.full(96, np.nan), CLOCK, 50, None).empty
    assert score_forecasts(TIMES[:0], {}, np.empty(0), CLOCK, 50, None).empty
