import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from windfm_lib.clock import MarketClock
from windfm_lib.errors import InputError
from windfm_lib.settings.intervals import IntervalSettings
from windfm_lib.uncertainty import error_intervals
from windfm_lib.uncertainty.markov import fit_chain
from windfm_lib.uncertainty.mixture import Mixture, fit_mixture

CLOCK, DAY, CAPACITY_MW = MarketClock("Europe/Paris", step_minutes=15), date(2025, 10, 26), 100.0
TIMES = CLOCK.intervals(DAY)
PAST = CLOCK.intervals(DAY - timedelta(60), DAY - timedelta(1))
TABLE_1 = Mixture(
    np.array([0.6830, 0.0665, 0.2505]),
    np.array([-0.0963, -0.4641, 0.1236]),
    np.array([0.0922, 0.0987, 0.2896]),
)


def past_with(errors_mw, forecast_mw=50.0):
    return pd.DataFrame({"time": PAST, "forecast_mw": forecast_mw, "actual_mw": forecast_mw + errors_mw})


def normal_past():
    return past_with(np.random.default_rng(0).normal(2, 5, len(PAST)))


def intervals(past, forecast_mw=50.0, **settings):
    forecast_mw = np.broadcast_to(forecast_mw, len(TIMES))
    return error_intervals(TIMES, forecast_mw, past, CLOCK, CAPACITY_MW, IntervalSettings(**settings), seed=0)


def test_the_papers_mixture_gives_its_interval():
    np.testing.assert_allclose(49.5 * TABLE_1.quantiles([0.025, 0.975]), [-25.235, 24.507], atol=0.02)


def test_em_is_as_likely_as_scikit_learns_and_recovers_the_papers_mixture():
    from sklearn.mixture import GaussianMixture

    random = np.random.default_rng(1)
    makers = random.choice(3, 6000, p=TABLE_1.weights)
    errors = random.normal(TABLE_1.means[makers], TABLE_1.sigmas[makers])
    mixture = fit_mixture(errors, (2, 3), seed=0)
    peer = GaussianMixture(3, tol=1e-5, max_iter=500, random_state=0).fit(errors[:, None])
    assert len(mixture.weights) == 3
    assert mixture.memberships(errors)[1].mean() > peer.score(errors[:, None]) - 0.002
    levels = [0.025, 0.15, 0.5, 0.85, 0.975]
    np.testing.assert_allclose(mixture.quantiles(levels), TABLE_1.quantiles(levels), atol=0.02)


def test_transitions_are_not_counted_across_a_gap():
    mixture = Mixture(np.array([0.5, 0.5]), np.array([-1.0, 1.0]), np.array([0.1, 0.1]))
    chain = fit_chain(mixture, np.array([-1.0, -1, -1, 1, 1, -1, -1]), np.array([0, 1, 2, 3, 4, 9, 10]))
    assert chain.transitions.tolist() == [[0.75, 0.25], [0, 1]]
    assert chain.last_state == 0


def test_normal_errors_give_the_normal_interval_and_both_storage_needs():
    made = intervals(normal_past())
    gmm = made.rows.query("method == 'gmm'").groupby("confidence").first()
    assert gmm.index.tolist() == [0.7, 0.8, 0.9, 0.95]
    expected = stats.norm.interval(gmm.index, 52, 5)
    np.testing.assert_allclose([gmm["lower_mw"], gmm["upper_mw"]], expected, atol=0.3)
    assert gmm["storage_need_mw"][0.8] == pytest.approx(1.2816 * 5, abs=0.2)
    by_sigma = intervals(normal_past(), methods=("gmm",), storage_rule="sigma", storage_sigmas=2).rows
    np.testing.assert_allclose(by_sigma["storage_need_mw"], 10, atol=0.2)
    assert made.details["peak_storage_needs"][0]["by_sigma_mw"] == pytest.approx(1.28 * 5, abs=0.2)
    assert len(made.rows) == 13 * 100
    assert json.loads(json.dumps(made.details, allow_nan=False)) == made.details


def test_bounds_stay_between_zero_and_capacity():
    rows = intervals(normal_past(), np.linspace(-5, 105, len(TIMES))).rows
    assert (rows["lower_mw"].min(), rows["upper_mw"].max()) == (0, CAPACITY_MW)
    assert (rows["lower_mw"] <= rows["upper_mw"]).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_chain_follows_the_last_state_and_slowly_forgets_it(sign):
    regime = np.where(np.arange(len(PAST))[::-1] // 480 % 2, -sign, sign)
    past = past_with(20 * regime + np.random.default_rng(0).normal(0, 2, len(PAST)))
    rows = intervals(past, confidences=(0.7,), components=2).rows
    lower, upper = (
        rows.pivot(index="time", columns="method", values=side) for side in ("lower_mw", "upper_mw")
    )
    np.testing.assert_allclose((lower + upper)["mm_gmm"] / 2, 50 + 20 * sign, atol=0.2)
    widths = upper - lower
    assert widths["mm_gmm"].iloc[0] < widths["mm_gmm_weighted"].iloc[0] < 10
    assert 30 < widths["mm_gmm_weighted"].iloc[-1] < widths["gmm"].iloc[-1]


def test_the_regression_keeps_the_telling_feature_and_agrees_with_scipy():
    random = np.random.default_rng(2)
    means_mw = random.uniform(20, 60, 60)
    maes_mw = 2 + 0.2 * means_mw + random.normal(0, 0.5, 60)
    past = past_with(maes_mw.repeat(96) * random.choice([-1, 1], len(PAST)), means_mw.repeat(96))
    made = intervals(past, 40.0, methods=("features",), min_correlation=0.5)
    peer = stats.linregress(means_mw[:-1], maes_mw[:-1])  # the gate falls early in the last day
    margin = stats.t.ppf(0.975, 57) * peer.stderr
    coefficients = made.details["features"]["coefficients"]
    assert list(coefficients) == ["intercept_mw", "forecast_mean_mw"]
    assert list(coefficients["forecast_mean_mw"].values()) == pytest.approx(
        peer.slope + np.array([0, -margin, margin])
    )
    np.testing.assert_allclose(made.rows["upper_mw"], 40 + peer.intercept + 40 * peer.slope)
    assert made.rows["confidence"].isna().all()


def test_errors_after_the_gate_and_the_order_of_rows_change_nothing():
    past = normal_past()
    spoilt = past.assign(actual_mw=past["actual_mw"].where(past["time"] < CLOCK.gate(DAY), 0.0))
    made, other = intervals(past), intervals(spoilt.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(made.rows, other.rows, check_exact=True)
    assert made.details == other.details


@pytest.mark.parametrize(
    ("past", "methods"),
    [
        (pd.DataFrame(columns=["time", "forecast_mw", "actual_mw"]), set()),
        (past_with(np.nan), set()),
        (past_with(0.0), {"features"}),
        (normal_past().iloc[-500:], {"gmm", "mm_gmm", "mm_gmm_weighted"}),
        (normal_past().iloc[::2], {"gmm"}),
    ],
    ids=["empty", "unmeasured", "perfect", "short", "no neighbours"],
)
def test_a_method_without_enough_past_gives_a_note_and_no_rows(past, methods):
    made = intervals(past)
    assert set(made.rows["method"]) == methods
    assert all(method in " ".join(made.notes) for method in set(IntervalSettings().methods) - methods)
    assert made.rows[["lower_mw", "upper_mw", "storage_need_mw"]].notna().all(axis=None)
    json.dumps(made.details, allow_nan=False)


def test_a_forecast_with_a_gap_is_refused():
    with pytest.raises(InputError, match="0 values for 100 intervals"):
        intervals(normal_past(), np.nan)
