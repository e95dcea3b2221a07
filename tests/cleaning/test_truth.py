"""Cleaning against the simulator's truth, with curves from the past only."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from windfm_lib.cleaning import clean_history
from windfm_lib.flags import Flag
from windfm_lib.settings.cleaning import CleaningSettings
from windfm_lib.simulation import simulate_farm
from windfm_lib.simulation.scoring import score_cleaning


@pytest.fixture(scope="module")
def demo():
    farm = simulate_farm(datetime(2026, 12, 1, tzinfo=UTC))
    return farm, clean_history(farm.readings, farm.limit_mw, farm.clock, farm.capacity_mw, CleaningSettings())


def test_the_demo_meets_its_targets(demo):
    farm, cleaned = demo
    scores = score_cleaning(farm, cleaned.rows, cleaned.turbine_flags)
    for level in ("turbine", "farm"):
        assert scores[f"{level}_faults_found"] >= 0.95
        assert scores[f"{level}_good_flagged"] <= 0.01
    assert abs(scores["withheld_energy_error"]) <= 0.05
    assert abs(scores["over_limit_energy_error"]) <= 0.05


def test_the_scores_expose_doing_nothing_and_flagging_everything(demo):
    farm, cleaned = demo
    rows = cleaned.rows.assign(flags=0, available_mw=cleaned.rows["power_mw"])
    scores = score_cleaning(farm, rows, cleaned.turbine_flags * 0 + Flag.JUMP.value)
    assert (scores["farm_faults_found"], scores["turbine_good_flagged"]) == (0, 1)
    assert scores["withheld_energy_error"] == -1


def test_each_interval_is_close_to_the_truth(demo):
    farm, cleaned = demo
    both = pd.merge(cleaned.rows, farm.truth, on="time", suffixes=("", "_true"))
    assert both["available_mw"].notna().mean() > 0.99
    assert (both["power_mw"] - both["power_mw_true"]).abs().quantile(0.999) < 2
    for column in ("available_mw", "live_available_mw"):
        assert (both[column] - both["available_mw_true"]).abs().mean() < 0.005 * farm.capacity_mw


def test_available_power_is_the_output_unless_curtailed(demo):
    rows = demo[1].rows
    free = rows[rows["flags"] & Flag.CURTAILED.value == 0]
    np.testing.assert_array_equal(free["available_mw"], free["power_mw"])
