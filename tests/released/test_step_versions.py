"""A step whose results change needs a new `version`, or stored days stay stale and old replays fail."""

from dataclasses import replace

import pytest

from tests.released.step_results import (
    RECORD_AGAIN,
    amplifies_rounding,
    differences,
    is_same_machine,
    open_recording,
)
from windfm_lib.steps.graph import GRAPH


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return open_recording(tmp_path_factory.mktemp("recording"))


@pytest.mark.parametrize("name", list(GRAPH.steps))
def test_a_step_gives_its_recorded_results_or_has_a_new_version(recording, name):
    (warehouse, recorded), step = recording, GRAPH.steps[name]
    is_recorded = name in recorded and recorded[name].step_version == step.version
    assert is_recorded, f"{name} is new or has a new version. Check its results. {RECORD_AGAIN}"
    differing = differences(warehouse, recorded[name])
    if differing and amplifies_rounding(step) and not is_same_machine(warehouse, recorded[name]):
        pytest.skip(
            "it was recorded with another processor or library, which may alone explain the difference"
        )
    assert not differing, f"{name} gives other {', '.join(differing)}. Raise its `version`. {RECORD_AGAIN}"


@pytest.mark.parametrize(("factor", "differing"), [(1 + 1e-9, []), (1.05, ["capacity_mwh"])])
def test_a_changed_result_is_seen_and_rounding_is_not(recording, monkeypatch, factor, differing):
    (warehouse, recorded), step = recording, GRAPH.steps["fm_capacity"]

    def compute(today, reader):
        result = step.compute(today, reader)
        return replace(result, rows=result.rows.assign(capacity_mwh=result.rows["capacity_mwh"] * factor))

    monkeypatch.setitem(GRAPH.steps, step.name, replace(step, compute=compute))
    assert differences(warehouse, recorded[step.name]) == differing
