import numpy as np
import pandas as pd
import pytest

from windfm_lib.markets import expected_calls
from windfm_lib.markets.calls import activation, recorded_calls, summarise_calls
from windfm_lib.settings.reserve import ReserveSettings

BOTH_WAYS = ReserveSettings(direction="symmetric", called_share=0.2, mileage_per_hour=8)
QUARTERS = pd.date_range("1970-01-01", periods=4, freq="15min", tz="UTC")
QUARTER = pd.Timedelta(minutes=15)


@pytest.mark.parametrize(
    ("preset", "calls"),
    [
        ("german_fcr", {49.99: 0, 50.01: 0, 49.98: 0.1, 50.1: -0.5, 49.7: 1}),
        ("nordic_fcr_n", {49.95: 0.5, 50.2: -1}),
        ("nordic_fcr_d_up", {49.9: 0, 49.7: 0.5, 49.5: 1}),
        ("british_dc_up", {49.985: 0, 49.8: 0.05, 49.65: 0.525, 49.4: 1}),
    ],
)
def test_each_law_passes_through_its_operators_points(preset, calls):
    found = activation(np.array(list(calls)), ReserveSettings(preset=preset).activation)
    assert found == pytest.approx(list(calls.values()))


def test_a_symmetric_product_halves_its_share():
    assert [values[0] for values in expected_calls(BOTH_WAYS, 4, 0.25)] == [0.1, 0.1, 2]
    assert [values[0] for values in expected_calls(ReserveSettings(direction="down"), 1, 1)] == [0, 0.1, 0]


@pytest.mark.parametrize("step_seconds", [1, 7, 90, 300])
def test_calls_equal_a_count_second_by_second(step_seconds):
    seconds = np.arange(0, 3600, step_seconds, dtype=float)
    call = np.random.default_rng(step_seconds).uniform(-1, 1, len(seconds))
    each_second = np.repeat(call, step_seconds)[:3600]
    calls = recorded_calls(summarise_calls(seconds, call, BOTH_WAYS), QUARTERS, QUARTER)
    assert calls.up_share == pytest.approx(each_second.clip(0).reshape(4, -1).mean(axis=1))
    assert calls.down_share == pytest.approx((-each_second).clip(0).reshape(4, -1).mean(axis=1))
    moves = np.abs(np.diff(each_second, prepend=each_second[0]))
    assert calls.mileage == pytest.approx(moves.reshape(4, -1).sum(axis=1))


def test_a_gap_is_unknown_and_a_call_the_other_way_is_none():
    seconds = np.arange(0, 3600, 10.0)
    seconds = seconds[(seconds < 1000) | (seconds > 1100)]
    summary = summarise_calls(seconds, np.where(seconds < 1800, 0.5, -1), ReserveSettings(direction="up"))
    calls = recorded_calls(summary, QUARTERS, QUARTER)
    assert calls.up_share == pytest.approx([0.5, np.nan, 0, 0], nan_ok=True)
    assert calls.down_share == pytest.approx([0, np.nan, 0, 0], nan_ok=True)
    assert calls.mileage == pytest.approx([0, np.nan, 0.5, 0], nan_ok=True)
