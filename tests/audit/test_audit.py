import hashlib
import shutil
from datetime import date

import pytest

from tests.farms import BID_DAYS, edit_settings, materialize, restate
from windfm_lib.audit import audit_trail, find_bid, submit_bid
from windfm_lib.audit.changes import explain_changes
from windfm_lib.audit.replay import replay_bid
from windfm_lib.audit.staleness import stale_bids
from windfm_lib.errors import IntegrityError, NotStoredError
from windfm_lib.steps import Pipeline
from windfm_lib.warehouse import Warehouse, query
from windfm_lib.warehouse.upkeep import prune

DAY = BID_DAYS[-1]


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def test_the_trail_leads_to_the_model_battery_limits_settings_and_files(farm, warehouse):
    trail = audit_trail(warehouse, find_bid(warehouse, DAY))
    assert {file["path"]: file["sha256"] for file in trail["files"]} == {
        path.relative_to(farm.folder).as_posix(): sha256(path) for path in farm.folder.glob("*/*.csv")
    }
    weights = trail["model"]["weights_sha256"]["trees"]
    assert sha256(farm.state_folder / "weights" / weights) == weights
    assert weights in query(warehouse, "FROM forecasters")["weights_sha256"].tolist()
    best = query(warehouse, "FROM storage_config WHERE is_best").iloc[0]
    assert trail["battery"]["energy_mwh"] == best["usable_energy_mwh"] > 0
    assert [(one["start"][11:16], one["mw"]) for one in trail["limits"]] == [("00:00", 3.0), ("08:00", 3.6)]
    # Runs come at 00:00 and 12:00 UTC, six hours late, and the gate is at 08:00 UTC.
    assert trail["weather_runs"][-1] == {
        "source": "simulated",
        "issued": "2024-10-28T00:00:00+00:00",
        "known_at": "2024-10-28T06:00:00+00:00",
    }
    assert trail["settings"]["forecast"]["tree_rounds"] == 20
    assert trail["gate"] == "2024-10-28T09:00:00+01:00"
    assert {one["asset"]: one["last_day"] for one in trail["lineage"]}["scada_clean"] == "2024-10-28"


def test_after_a_restatement_the_submitted_bid_stands_and_the_change_is_explained(farm, warehouse):
    restated_day, path = date(2024, 10, 27), farm.folder / "scada" / "2024-10.csv"
    submitted, old_hash = submit_bid(warehouse, DAY), sha256(path)
    restate(farm, restated_day)

    with Pipeline(farm) as pipeline:
        assert list(stale_bids(pipeline)) == BID_DAYS[-2:]
    computed = materialize(farm, BID_DAYS).computed
    assert computed["fm_capacity"] == BID_DAYS[-2:]
    assert "day_ahead_forecaster" not in computed

    standing, newer = find_bid(warehouse, DAY), find_bid(warehouse, DAY, 2)
    assert (standing.revision.number, standing.latest_number) == (1, 2)
    settled = query(warehouse, "FROM fm_settlement WHERE day = ?", DAY)["bid_mwh"].tolist()
    assert settled == submitted.methods["capacity_mwh"].tolist() != newer.methods["capacity_mwh"].tolist()
    changes = explain_changes(warehouse, standing, newer)
    arrival = "FROM file_arrivals WHERE sha256 = ?"
    assert changes["files"] == [
        {
            "path": "scada/2024-10.csv",
            "sha256": sha256(path),
            "old_sha256": [old_hash],
            "days": [str(restated_day)],
            "arrived_at": query(warehouse, arrival, sha256(path))["arrived_at"].item().isoformat(),
            "arrived_after_gate": True,
        }
    ]
    assert changes["methods"]
    assert changes["settings"] == []

    shutil.rmtree(farm.folder / "scada")
    assert prune(warehouse, date(2030, 1, 1)) > 0
    assert replay_bid(Warehouse(farm.state_folder), standing).is_exact
    assert replay_bid(Warehouse(farm.state_folder), newer).is_exact


def test_a_changed_setting_is_named(farm, warehouse):
    farm = edit_settings(farm, "[market]", '[market]\nbid_method = "firm_90"')
    materialize(farm, [DAY], ["fm_capacity"])
    changes = explain_changes(warehouse, find_bid(warehouse, DAY, 1), find_bid(warehouse, DAY, 2))
    assert changes["settings"] == [{"key": "market.bid_method", "old": "scenario_revenue", "new": "firm_90"}]
    assert changes["files"] == []


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        (
            "UPDATE store.scada_readings SET power_mw = power_mw + 1e-9 WHERE time = '2024-10-10 12:00Z'",
            "rows of scada_readings 2024-10-10",
        ),
        ("UPDATE store.fm_capacity SET capacity_mwh = 99 WHERE is_bid", f"rows of fm_capacity {DAY}"),
        ("DELETE FROM store.scada_clean WHERE time = '2024-10-12 12:00Z'", "rows of scada_clean 2024-10-12"),
        ("UPDATE store.contexts SET context = replace(context, '570.0', '571.0')", "settings stored with"),
        ("UPDATE store.revisions SET content = replace(content, '570.0', '571.0')", "record of fm_capacity"),
        (
            "UPDATE store.revisions SET created_at = '2024-10-01' WHERE asset = 'fm_capacity'",
            "record of fm_cap",
        ),
        ("UPDATE store.revisions SET files = replace(files, 'scada/', 'other/')", "record of scada_readings"),
        ("DELETE FROM store.revisions WHERE asset = 'power_curve'", "input of scada_clean"),
    ],
)
def test_an_altered_warehouse_is_named(warehouse, statement, named):
    with warehouse.connection() as connection:
        connection.execute(statement)
    with pytest.raises(IntegrityError, match=named):
        replay_bid(warehouse, find_bid(warehouse, DAY))


def test_an_altered_weight_file_is_named(warehouse):
    bid = find_bid(warehouse, DAY)
    path = warehouse.artifacts.path(audit_trail(warehouse, bid)["model"]["weights_sha256"]["trees"])
    path.write_bytes(path.read_bytes() + b" ")
    with pytest.raises(IntegrityError, match=f"trees in day_ahead_forecaster.*altered.*{path.name}"):
        replay_bid(warehouse, bid)


def test_a_missing_day_or_revision_says_what_there_is(warehouse):
    with pytest.raises(NotStoredError, match="from 2024-10-24 to 2024-10-29"):
        find_bid(warehouse, date(2024, 1, 1))
    with pytest.raises(NotStoredError, match="Stored revisions: 1"):
        find_bid(warehouse, DAY, 7)
