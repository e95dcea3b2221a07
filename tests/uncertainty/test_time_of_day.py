from datetime import date

import numpy as np
import pandas as pd
import pytest

from windfm_lib.clock import MarketClock
from windfm_lib.settings.intervals import TimeOfDaySettings
from windfm_lib.uncertainty import fit_time_of_day, screen_forecast, screening_scores
from windfm_lib.uncertainty.curve_shapes import RIGHT_EDGES, fit_curve, gaussian3, rational33

CLOCK, SETTINGS = MarketClock("Asia/Shanghai", step_minutes=60), TimeOfDaySettings()
MIDNIGHT_P0 = 0.2137
MIDNIGHT = np.array([216.7, -0.4809, 0.2718, 0.9458, 0.1675, 0.3131, 0.7937, 0.6501, 0.1039])


def fit(times, available_mw, settings=SETTINGS):
    return fit_time_of_day(pd.DataFrame({"time": times, "available_mw": available_mw}), CLOCK, 50, settings)


@pytest.mark.parametrize(("confidence", "bound_pu"), [(0.8, 0.394), (0.95, 0.643)])
def test_the_papers_midnight_row(confidence, bound_pu):
    probabilities = 0.1 * gaussian3(MIDNIGHT)[0]
    assert MIDNIGHT_P0 + probabilities.sum() == pytest.approx(1.001, abs=5e-4)
    row = pd.DataFrame({"minute_of_day": [0], "p0": MIDNIGHT_P0, "fitted_probabilities": [probabilities]})
    times, settings = CLOCK.intervals(date(2011, 1, 1))[:2], TimeOfDaySettings(confidence=confidence)
    screened = screen_forecast(row, times, [100 * bound_pu - 1, 100 * bound_pu + 1], CLOCK, 100, settings)
    assert screened["upper_mw"][0] == pytest.approx(100 * bound_pu, abs=0.05)
    assert screened["is_inside"].tolist() == [True, False]


def test_the_fits_to_the_papers_midnight_bins_match_its_table_1():
    densities = gaussian3(MIDNIGHT)[0][None]
    names = ("gaussian3", "polynomial3", "rational33")
    errors = {name: ((fit_curve(name, densities)[1] - densities) ** 2).sum() for name in names}
    assert errors["gaussian3"] < 1.5e-4
    assert errors["polynomial3"] == pytest.approx(0.5815, abs=0.01)
    assert errors["rational33"] < 0.2696 + 0.01


def test_parameters_are_those_of_the_papers_equations():
    x = RIGHT_EDGES
    densities = (2 * x**3 - x**2 + 0.3 * x + 0.2) / (x**3 + 0.5 * x**2 + 0.4 * x + 0.02)
    np.testing.assert_allclose(rational33(np.array([2, -1, 0.3, 0.2, 0.5, 0.4, 0.02]))[0], densities)
    parameters, fitted = fit_curve("rational33", densities[None])
    np.testing.assert_allclose([fitted[0], rational33(parameters[0])[0]], [densities] * 2, atol=1e-4)
    np.testing.assert_allclose(fit_curve("polynomial3", densities[None])[0][0], np.polyfit(x, densities, 3))


def test_a_fit_does_not_depend_on_the_others_in_its_batch():
    densities = 10 * np.random.default_rng(0).dirichlet(np.ones(10), 5)
    for name in ("gaussian3", "rational33"):
        np.testing.assert_array_equal(fit_curve(name, densities)[0][3], fit_curve(name, densities[3:4])[0][0])


def test_bins_hold_their_right_edge_and_follow_the_local_clock():
    times = CLOCK.intervals(date(2026, 1, 1), date(2026, 1, 10))
    available_mw = np.zeros((10, 24))
    available_mw[:, 3] = [0, 0, 0.01, 5, 5.01, 15, 15, 50, 50, 50]
    rows = fit(times, available_mw.ravel())
    assert rows["minute_of_day"][3] == 180
    assert rows["p0"].tolist() == [1, 1, 1, 0.2] + [1] * 20
    assert rows["bin_probabilities"][3].tolist() == [0.2, 0.1, 0.2, 0, 0, 0, 0, 0, 0, 0.3]
    assert (rows["note"] == "There is no other year to validate on.").all()
    assert rows["validation_rmse"].isna().all()
    assert (rows["sse"] == rows.filter(like="sse_").min(axis=1)).all()


def test_the_latest_year_is_fitted_and_the_one_before_validates():
    times = CLOCK.intervals(date(2021, 1, 1), date(2023, 12, 31))
    even_mw = np.tile(np.arange(2.5, 50, 5), 37)[:365]
    latest_mw = np.where(np.arange(365) < 360, even_mw, 0)
    available_mw = np.concatenate([np.full(365, 50), np.zeros(365), latest_mw]).repeat(24)
    row = fit(times, available_mw, TimeOfDaySettings(curves=("polynomial3",))).iloc[7]
    assert (row["days"], row["validation_days"], row["curve"], row["note"]) == (365, 365, "polynomial3", "")
    assert row[["validation_rmse", "validation_mae", "validation_p0_error"]].tolist() == pytest.approx(
        [360 / 365] * 3
    )


@pytest.mark.parametrize("hours", [0, 48])
def test_too_few_days_give_no_curve_and_screen_nothing_out(hours):
    times = CLOCK.intervals(date(2026, 1, 1), date(2026, 1, 2))
    rows = fit(times[:hours], 1.0)
    assert (rows["curve"] == "none").all()
    assert "No curve" in rows["note"][0]
    assert screen_forecast(rows, times, np.full(48, 50), CLOCK, 50, SETTINGS)["is_inside"].all()


def test_screening_scores_by_hand():
    screened = pd.DataFrame({"forecast_mw": [1.0, 2, 3, 4, 40], "is_inside": [True] * 4 + [False]})
    scores = screening_scores(screened, [1, 3, 2, np.nan, 30], 50)
    assert scores["intervals"].tolist() == [3, 1]
    assert scores["mae_pu"].tolist() == pytest.approx([2 / 3 / 50, 0.2])
    assert scores["correlation"].tolist() == pytest.approx([0.5, np.nan], nan_ok=True)
