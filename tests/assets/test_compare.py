import json

import pandas as pd
import pytest
from distributed import LocalCluster

from tests.farms import BID_DAYS, copy_farm, edit_settings, materialize
from windfm_lib.audit import submit_bid
from windfm_lib.errors import SettingsError
from windfm_lib.warehouse import Warehouse, query
from windfm_lib.what_if import cases_of, compare

DAYS = BID_DAYS[:3]
TOTALS = f"""SELECT sum(revenue), sum(accepted_offers), sum(wind_alone_curtailed_mwh - curtailed_mwh)
    FROM plant_settlement WHERE day BETWEEN '{DAYS[0]}' AND '{DAYS[-1]}'"""


def totals(farm):
    return pytest.approx(
        query(Warehouse(farm.state_folder), TOTALS).iloc[0].astype(float).tolist(), rel=1e-12
    )


def test_a_case_equals_a_full_run_with_its_settings_and_the_record_is_untouched(farm, cli, tmp_path):
    full = copy_farm(farm, tmp_path / "full")
    warehouse = Warehouse(farm.state_folder)
    submit_bid(warehouse, DAYS[1])
    stored = warehouse.path.read_bytes()
    options = ["--set", "battery.power_mw=1.5", "--set", "battery.energy_mwh=3", "--json"]
    printed = json.loads(cli("compare", farm.path, "--from", DAYS[0], "--to", DAYS[-1], *options).stdout)
    assert warehouse.path.read_bytes() == stored

    full = edit_settings(full, "[operations]", "[battery]\npower_mw = 1.5\nenergy_mwh = 3\n[operations]")
    computed = materialize(full, DAYS, ["plant_settlement"]).computed
    assert not computed.keys() & {"day_ahead_forecaster", "model_forecasts", "day_ahead_forecast"}
    as_it_is, changed = (
        [one["revenue"], one["offers_accepted"], one["curtailment_saved_mwh"]] for one in printed["cases"]
    )
    assert (as_it_is, changed) == (totals(farm), totals(full))
    assert as_it_is != changed


def test_cases_on_a_dask_cluster_equal_those_made_here(farm, tmp_path):
    def compared(farm):
        return compare(cases_of(farm.path, ["reserve.price=5"]), DAYS[0], DAYS[1])

    here = compared(farm)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        address = f'dask_scheduler = "{cluster.scheduler_address}"'
        there = compared(edit_settings(farm, "[operations]", f"[operations]\n{address}"))
        assert cluster.scheduler.task_prefixes["run_case"].state_counts["memory"] == 2
    pd.testing.assert_frame_equal(there, here, check_exact=True)
    assert here["revenue"].nunique() == 2


def test_every_combination_is_a_case(bid_farm):
    cases = cases_of(bid_farm.path, ["market.energy_price=1,2", "market.bid_method=point,firm_90"])
    assert [(one.farm.market.energy_price, one.farm.market.bid_method) for one in cases[1:]] == [
        (1, "point"),
        (1, "firm_90"),
        (2, "point"),
        (2, "firm_90"),
    ]
    assert cases[0].farm == bid_farm


@pytest.mark.parametrize(
    ("assignment", "told"),
    [
        ("market.energy_prise=1", "Did you mean 'energy_price'"),
        ("reserve.reliability=0.9,7", r"reserve\.reliability.*less than or equal to 1"),
        ("battery.energy_mwh=60", r"battery\.power_mw: this key is required"),
        ("capacity_mw.low=1", "is a value, not a table"),
        ("operations.state_dir=elsewhere", "no bearing"),
        ("battery.energy_mwh", "Write it like"),
    ],
)
def test_a_wrong_key_or_value_is_named_before_any_work(bid_farm, assignment, told):
    with pytest.raises(SettingsError, match=told):
        cases_of(bid_farm.path, [assignment])
