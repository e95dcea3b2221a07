"""Checks a decision's stored lineage against its hashes, and recomputes the decision from it."""

import math
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import ValidationError

from windfm_lib.audit.agreement import details_gap, rows_gap
from windfm_lib.audit.decision import OFFER_PLACE, Decided, own_rows
from windfm_lib.audit.edits import edited_draft
from windfm_lib.audit.integrity import verify, verify_submission
from windfm_lib.audit.lineage import lineage_of
from windfm_lib.engine import FarmDay, Step
from windfm_lib.engine.provenance import code_version, environment, restore_day
from windfm_lib.engine.snapshot import as_inputs
from windfm_lib.engine.task import Task
from windfm_lib.errors import IntegrityError
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.revision import Draft, Revision

# Other processors, libraries and releases round differently. On the same ones, only an exact match passes.
ROUNDING = 1e-3
# Networks compute in single precision, per unit of capacity, so a large farm's rounding is larger.
ROUNDING_PER_MW = 1e-4
LARGEST_ZONE_CHANGE = timedelta(hours=2)


@dataclass
class Replay:
    """What a replay found. Steps are named by their revisions' labels."""

    verified_revisions: int
    recomputed: list[str] = field(default_factory=list)
    # Whether every recomputed step came out bit for bit.
    is_exact: bool = True
    notes: list[str] = field(default_factory=list)
    # Steps of the day that cannot be repeated here. A note says for each what can repeat it.
    verified_by_hash: list[str] = field(default_factory=list)


def replay_bid(warehouse: Warehouse, bid: Decided) -> Replay:
    """Verify all that a bid or decision was made from, and run each step of its day again.

    Raises `IntegrityError` if anything stored was altered, or if an unchanged step gives another result.
    """
    lineage = lineage_of(warehouse, bid)
    verify(warehouse, lineage.values())
    _check_offers_fit_the_battery(bid)
    verify_submission(warehouse, bid)
    replay = Replay(len(lineage), notes=_changes_since(bid.context))
    # Each step of the day must turn its stored inputs into its stored output, which closes the chain.
    for revision in [*(one for one in lineage.values() if one not in bid.parts), *bid.parts]:
        if _is_decided_with(bid, revision):
            _replay_step(warehouse, revision, replay)
    return replay


def recompute(warehouse: Warehouse, revision: Revision) -> Draft:
    """What today's code makes of the inputs and settings that `revision` was made from."""
    step, today = GRAPH.steps[revision.asset], restore_day(warehouse.context(revision), revision.day)
    with warehouse.connection():
        traced = warehouse.lineage([revision], ends_at=lambda _: True)
        read = [traced[id_] for id_ in revision.input_ids]
        originals = [one for one in read if (one.asset, one.day) == (revision.asset, revision.day)]
        read = [one for one in read if one not in originals]
        inputs = as_inputs(warehouse.artifacts.get, step.needs(today), read, warehouse.rows(read))
    if edit := revision.edit:
        # The person's rows are given. Their chances, and how they differ from the original, are not.
        (original,), rows = originals, own_rows(warehouse, revision)
        return edited_draft(warehouse, today, inputs, original, rows, edit["reason"])
    return Task(GRAPH, step.name, today, inputs).run()


def _is_decided_with(bid: Decided, revision: Revision) -> bool:
    """Whether it was made for the bid's day at its gate, unlike a fit, a file or cleaned readings."""
    if revision in bid.parts:
        return True
    step = GRAPH.steps.get(revision.asset)
    if revision.day != bid.revision.day or revision.cutoff is None or (step and step.fit_day):
        return False
    return any(part.cutoff and revision.cutoff <= part.cutoff for part in bid.parts)


def _replay_step(warehouse: Warehouse, revision: Revision, replay: Replay) -> None:
    def verified_by_hash(reason: str) -> None:
        replay.verified_by_hash.append(revision.label)
        replay.notes.append(f"{revision.label} matches its hash, and is not recomputed: {reason}")

    context, stored = warehouse.context(revision), warehouse.rows([revision])[revision.id]
    release = f"windfm {context['code_version']}"
    try:
        step, today = GRAPH.steps[revision.asset], restore_day(context, revision.day)
    except KeyError, ValidationError:
        return verified_by_hash(f"this release does not know its step or settings. {release} recomputes it.")
    if _zone_rules_moved(context, step, today, revision, stored):
        rules = context["environment"].get("tzdata", "its machine")
        return verified_by_hash(f"the time zone's rules have changed. Those of {rules} recompute it.")

    is_unchanged = step.version == revision.step_version
    try:
        draft = recompute(warehouse, revision)
    except Exception as error:
        # A changed step may need inputs that the old one never read.
        if is_unchanged:
            raise IntegrityError(
                f"The replay of {revision.label} fails on its stored inputs: {error}"
            ) from None
        draft = None

    if draft and draft.content_hash == revision.content_hash and draft.cutoff == revision.cutoff:
        return replay.recomputed.append(revision.label)
    changes, gap = _changes_since(context), _gap(revision, stored, draft)
    if changes and draft and gap == 0 and draft.content().rows_hash == revision.content.rows_hash:
        replay.recomputed.append(revision.label)
        return replay.notes.append(
            f"{revision.label} has the same rows. This release remarks on them otherwise."
        )
    if changes and gap <= max(ROUNDING, ROUNDING_PER_MW * today.farm.capacity_mw):
        replay.recomputed.append(revision.label)
        replay.is_exact = False
        return replay.notes.append(
            f"{revision.label} agrees to rounding: the largest difference is {gap:.1e}."
        )
    if not is_unchanged:
        return verified_by_hash(f"the step has changed since. {release} recomputes it.")
    if draft and _differing_environment(context) and _is_another_solution(revision, stored, draft):
        return verified_by_hash(
            "on this machine the solver ends on other offers. The processor and libraries that "
            "`windfm audit --json` lists recompute it."
        )
    raise IntegrityError(_difference(revision, gap, changes))


def _changes_since(context: dict[str, Any]) -> list[str]:
    changes = []
    if context["code_version"] != code_version():
        changes.append(f"The code version differs: {context['code_version']} then, {code_version()} now.")
    if differing := _differing_environment(context):
        changes.append(f"The environment differs in: {', '.join(differing)}.")
    return changes


def _differing_environment(context: dict[str, Any]) -> list[str]:
    return [name for name, now in environment().items() if context["environment"].get(name, now) != now]


def _zone_rules_moved(
    context: dict[str, Any], step: Step, today: FarmDay, revision: Revision, stored: pa.Table
) -> bool:
    """Whether a later time zone database puts the day or its gate at other instants."""
    if context["environment"].get("tzdata") == environment().get("tzdata") or revision.cutoff is None:
        return False
    shifts = [step.cutoff(today) - revision.cutoff]
    if "time" in stored.column_names and stored.num_rows:
        span = pc.min_max(stored["time"]).as_py()
        shifts += [span["min"] - today.times[0], span["max"] - today.times[-1]]
    return timedelta(0) < max(map(abs, shifts)) <= LARGEST_ZONE_CHANGE


def _gap(revision: Revision, stored: pa.Table, draft: Draft | None) -> float:
    """The largest difference in rows or details. A later release may word its warnings otherwise."""
    if draft is None or draft.cutoff != revision.cutoff:
        return math.inf
    content = draft.content()
    if not revision.content.warnings.keys() <= content.warnings.keys():
        return math.inf
    return max(rows_gap(stored, draft.rows), details_gap(revision.content.details, content.details))


def _is_another_solution(revision: Revision, stored: pa.Table, draft: Draft) -> bool:
    """Whether two sets of offers could both be a solver's answer to the same problem.

    Among offers of nearly equal worth, the last bit of an input decides which a solver returns.
    """
    then, now = revision.content.details, draft.content().details
    if "offer_mw" not in stored.column_names or "battery" not in then or draft.cutoff != revision.cutoff:
        return False
    place = [name for name in OFFER_PLACE if name in stored.column_names]
    places = [
        {tuple(row.values()) for row in rows.select(place).to_pylist()} for rows in (stored, draft.rows)
    ]
    return then["battery"] == now["battery"] and places[0] == places[1]


def _check_offers_fit_the_battery(bid: Decided) -> None:
    """A bound that holds in every release, also for reserve offers that can only be verified by hash."""
    offers, details = bid.offer_rows(), [part.content.details for part in bid.parts]
    if not {"block_start", "offer_mw"} <= set(offers) or not (
        batteries := [one["battery"] for one in details if "battery" in one]
    ):
        return
    # A battery can swing from full charge to full discharge.
    swing_mw = 2 * max(battery["power_mw"] for battery in batteries)
    if not offers["offer_mw"].between(0, swing_mw + ROUNDING).all():
        raise IntegrityError(f"{bid.parts[-1].label} offers more than its battery could, so no run made it.")


def _difference(revision: Revision, gap: float, changes: list[str]) -> str:
    size = f"by up to {gap:.3g}" if 0 < gap < math.inf else "in its rows or remarks"
    remedy = "Every hash matches. Replay it with the version and environment that made it." if changes else ""
    return " ".join([f"The replay of {revision.label} differs {size}.", *changes, remedy]).strip()
