"""A replay fails on a real difference, and never on an upgrade or another machine alone."""

import json
import os
from dataclasses import replace

import pytest

from tests.farms import BID_DAYS, windfm
from windfm_lib.audit import find_bid, replay
from windfm_lib.audit.replay import replay_bid
from windfm_lib.engine import provenance
from windfm_lib.errors import IntegrityError
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse

DAY = BID_DAYS[-1]


@pytest.fixture
def replayed(bid_farm, monkeypatch):
    """Replay the last bid with one step's code changed, so that it adds to a column."""
    warehouse, steps = Warehouse(bid_farm.state_folder), dict(GRAPH.steps)
    monkeypatch.setattr(replay, "verify", lambda *_: None)

    def run(asset, column, added, **declared):
        def compute(today, reader):
            result = steps[asset].compute(today, reader)
            rows = steps[asset].conform(result.rows).to_pandas()
            return replace(result, rows=rows.assign(**{column: rows[column] + added}))

        monkeypatch.setitem(GRAPH.steps, asset, replace(steps[asset], compute=compute, **declared))
        monkeypatch.setattr(replay, "_is_decided_with", lambda _, one: (one.asset, one.day) == (asset, DAY))
        return replay_bid(warehouse, find_bid(warehouse, DAY))

    return run


def move_to(monkeypatch, **changed):
    monkeypatch.setattr(replay, "environment", lambda: provenance.environment() | changed)


def test_on_the_same_code_and_machine_only_the_same_bits_pass(replayed):
    with pytest.raises(IntegrityError, match=r"fm_capacity .* differs by up to 1e-06"):
        replayed("fm_capacity", "capacity_mwh", 1e-6)


@pytest.mark.parametrize("changed", ["machine", "release"])
def test_elsewhere_rounding_passes_and_more_does_not(replayed, monkeypatch, changed):
    if changed == "machine":
        move_to(monkeypatch, processor="another")
    else:
        monkeypatch.setattr(replay, "code_version", lambda: "9.9")
    found = replayed("fm_capacity", "capacity_mwh", 1e-6)
    assert (found.is_exact, len(found.recomputed)) == (False, 1)
    with pytest.raises(IntegrityError, match=r"differs by up to 0\.01.*Every hash matches"):
        replayed("fm_capacity", "capacity_mwh", 0.01)


def test_a_changed_step_is_verified_by_hash_and_its_release_is_named(replayed):
    found = replayed("reserve_offers", "offer_mw", 1, version=99)
    assert (found.recomputed, found.verified_by_hash) == ([], [f"reserve_offers {DAY} revision 1"])
    assert f"windfm {provenance.code_version()} recomputes it" in found.notes[-1]
    assert replayed("reserve_offers", "no such column", 1, version=99).verified_by_hash
    assert replayed("reserve_offers", "offer_mw", 0, version=99).recomputed


def test_another_solver_may_end_on_other_offers(replayed, monkeypatch):
    with pytest.raises(IntegrityError, match="differs"):
        replayed("reserve_offers", "offer_mw", 0.1)
    move_to(monkeypatch, highspy="99")
    assert "the solver ends on other offers" in replayed("reserve_offers", "offer_mw", 0.1).notes[-1]


def test_offers_beyond_the_battery_fail_whatever_their_hashes_say(bid_farm):
    warehouse = Warehouse(bid_farm.state_folder)
    bid = find_bid(warehouse, DAY)
    with pytest.raises(IntegrityError, match="more than its battery could"):
        replay_bid(warehouse, replace(bid, offers=bid.offers.assign(offer_mw=99.0)))


def test_new_zone_rules_are_named(replayed, monkeypatch):
    cutoff = GRAPH.steps["fm_capacity"].cutoff
    move_to(monkeypatch, tzdata="2099a")
    found = replayed(
        "fm_capacity", "capacity_mwh", 0, cutoff=lambda today: cutoff(today) + 2 * today.clock.step
    )
    assert "time zone's rules have changed" in found.notes[-1]


def test_a_bid_replays_without_this_processors_vector_instructions(bid_farm):
    from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

    if not (extensions := [name for name in __cpu_dispatch__ if __cpu_features__[name]]):
        pytest.skip("this processor has none to turn off")
    plain = {"NPY_DISABLE_CPU_FEATURES": " ".join(extensions), "ATEN_CPU_CAPABILITY": "default"}
    done = windfm("audit", bid_farm.path, "--day", DAY, "--replay", "--json", env=os.environ | plain)
    found = json.loads(done.stdout)["replay"]
    assert "The environment differs in: processor." in found["notes"]
    assert f"fm_capacity {DAY} revision 1" in found["recomputed"]
