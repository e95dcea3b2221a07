"""`evidence-0.1.0.zip` is a simulated farm's submitted bid, exported by that release. Never make it again."""

import json
import zipfile
from pathlib import Path

from click.testing import CliRunner

from windfm_assets.cli import main

EVIDENCE = Path(__file__).with_name("evidence-0.1.0.zip")


def replay(*flags):
    result = CliRunner().invoke(main, ["replay", str(EVIDENCE), *flags], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def as_far_as(released, present):
    """`present` without the keys that later releases added."""
    if isinstance(released, dict):
        return {key: as_far_as(value, present[key]) for key, value in released.items()}
    if isinstance(released, list):
        return [as_far_as(*pair) for pair in zip(released, present, strict=True)]
    return present


def test_it_shows_all_that_it_showed_then_and_replays():
    before = EVIDENCE.read_bytes()
    with zipfile.ZipFile(EVIDENCE) as archive:
        then = json.loads(archive.read("audit.json"))
    assert then["submitted"]
    assert any(offer["offer_mw"] > 0 for offer in then["offers"])

    now = json.loads(replay("--json"))
    for trail in (then, now):
        trail["lineage"].sort(key=lambda one: one["asset"])
    assert as_far_as(then, now) == then
    assert now["replay"]["verified_revisions"] > sum(one["days"] for one in then["lineage"])
    replayed = now["replay"]
    assert {label.split()[0] for label in replayed["recomputed"] + replayed["verified_by_hash"]} == {
        *("model_forecasts", "day_ahead_forecast", "error_intervals", "fm_capacity", "reserve_offers")
    }
    for label in replayed["verified_by_hash"]:
        assert any(label in note and then["code_version"] in note for note in replayed["notes"])
    assert EVIDENCE.read_bytes() == before


def test_its_text_names_the_bid_and_its_files():
    text = replay()
    for shown in ("demo (SIMULATED): bid for 2024-10-", "scada/2024-10.csv", "windfm 0.1.0+", "Replay: "):
        assert shown in text
