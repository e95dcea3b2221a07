"""No result sees its own future, and none depends on how the days were grouped into runs."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.farms import (
    BID_DAYS,
    QUICK_TABLES,
    contents,
    copy_farm,
    cut_files,
    edit_rows,
    materialize,
    small_farm,
)
from windfm_lib.audit import audit_trail, find_bid
from windfm_lib.audit.staleness import stale_bids
from windfm_lib.steps import Pipeline
from windfm_lib.warehouse import Warehouse, query

AT_THE_GATE = ["day_ahead_forecast", "error_intervals", "fm_capacity", "reserve_offers"]
NETWORK = """models = ["tcn_lstm_transformer", "trees", "blend"]
primary = "blend"
use_vmd = true
folds = 2
tree_rounds = 5
max_epochs = 1
network_width = 8
lstm_units = 4"""


def scramble_after(farm, moment):
    rng = np.random.default_rng(0)

    def change(rows, known_at):
        for column, top in {"power_kw": 2000, "wind_speed_ms": 25, "wind_direction_deg": 360}.items():
            if column in rows:
                rows.loc[known_at > moment, column] = rng.uniform(0, top, (known_at > moment).sum()).astype(
                    str
                )
        return rows

    edit_rows(farm, "scada", change)
    edit_rows(farm, "weather", change)


@pytest.mark.parametrize("forecast", [QUICK_TABLES["forecast"], NETWORK], ids=["trees", "network_with_vmd"])
def test_noise_after_the_gate_leaves_the_bid_identical(tmp_path, forecast):
    # A refit day, so that scaling and fitting are at their closest to the gate.
    farm = small_farm(tmp_path / "true", forecast=forecast)
    day = Pipeline(farm).intake.timeline.fit_day(BID_DAYS[-1], 1, farm.forecast.min_training_days)
    gate = farm.clock().gate(day)
    # A gap that ends at the gate, which only a later reading can fill.
    edit_rows(farm, "scada", lambda rows, known_at: rows[known_at != gate])
    noisy, control = copy_farm(farm, tmp_path / "noisy"), copy_farm(farm, tmp_path / "control")
    scramble_after(noisy, gate)
    scramble_after(control, gate - timedelta(hours=6))
    for each in (farm, noisy, control):
        materialize(each, [day], AT_THE_GATE)

    assert len(contents(farm, AT_THE_GATE, [day])) == len(AT_THE_GATE)
    assert contents(noisy, AT_THE_GATE) == contents(farm, AT_THE_GATE)
    assert contents(noisy, ["scada_clean"]) != contents(farm, ["scada_clean"])
    assert contents(control, ["day_ahead_forecast"], [day]) != contents(farm, ["day_ahead_forecast"], [day])
    warehouse = Warehouse(farm.state_folder)
    lineage = {one["asset"] for one in audit_trail(warehouse, find_bid(warehouse, day))["lineage"]}
    assert ("vmd_components" in lineage) == farm.forecast.use_vmd


def test_a_backfill_equals_live_runs_at_each_gate(bid_farm, tmp_path):
    live = copy_farm(bid_farm, tmp_path / "live", with_state=False)

    def deliver_files():
        for path in bid_farm.folder.glob("*/*.csv"):
            (live.folder / path.relative_to(bid_farm.folder)).write_bytes(path.read_bytes())

    for day in BID_DAYS:
        deliver_files()
        cut_files(live, live.clock().gate(day))
        materialize(live, [day])
        assert contents(live, AT_THE_GATE, [day]) == contents(bid_farm, AT_THE_GATE, [day])

    deliver_files()
    with Pipeline(live) as pipeline:
        assert stale_bids(pipeline) == {}
    assert "fm_capacity" not in materialize(live, BID_DAYS).computed
    assert contents(live) == contents(bid_farm)


def test_a_bid_does_not_depend_on_where_the_run_began(bid_farm, tmp_path):
    alone = copy_farm(bid_farm, tmp_path / "alone", with_state=False)
    materialize(alone, BID_DAYS[-1:], ["fm_capacity"])
    assert contents(alone, ["fm_capacity"]) == contents(bid_farm, ["fm_capacity"], BID_DAYS[-1:])


def test_intraday_rows_do_not_change_with_what_follows_their_origin(bid_farm, farm):
    origin = pd.Timestamp("2024-10-29 11:00Z")
    scramble_after(farm, origin)
    materialize(farm, BID_DAYS[-1:])
    for sql in (
        "SELECT time, modes_mw::VARCHAR FROM vmd_components WHERE known_at {} ?",
        "SELECT time, model, power_mw FROM intraday_forecast WHERE origin {} ?",
        "SELECT time, expected_mwh, shortfall_chance FROM intraday_capacity WHERE time {} ?",
    ):
        true, noisy = (
            query(Warehouse(one.state_folder), sql.format("<="), origin) for one in (bid_farm, farm)
        )
        assert len(true) > 50
        pd.testing.assert_frame_equal(true, noisy, check_exact=True)
        true, noisy = (
            query(Warehouse(one.state_folder), sql.format(">"), origin) for one in (bid_farm, farm)
        )
        assert not true.equals(noisy)
