"""Checks a bid's stored lineage against its hashes, and recomputes the bid from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windfm_lib.audit.bid import Bid
from windfm_lib.engine.provenance import code_version, environment, restore_day
from windfm_lib.engine.snapshot import as_inputs
from windfm_lib.engine.task import Task
from windfm_lib.errors import IntegrityError
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.hashing import hash_json, hash_rows
from windfm_lib.warehouse.revision import Revision

# Other processors and library builds round differently. On the same ones, only an exact match passes.
OTHER_MACHINE_TOLERANCE = 1e-3
REVISIONS_PER_READ = 400
NAMED_FAULTS = 10


@dataclass(frozen=True)
class Replay:
    verified_revisions: int
    recomputed: list[str]
    is_exact: bool
    notes: list[str]


def replay_bid(warehouse: Warehouse, bid: Bid) -> Replay:
    """Raises `IntegrityError` if anything stored was altered, or if the recomputed bid differs."""
    lineage = warehouse.lineage(filter(None, [bid.revision, bid.offers_revision]))
    verify(warehouse, lineage.values())
    notes = []
    if bid.context["code_version"] != code_version():
        notes.append(f"The code version differs: {bid.context['code_version']} then, {code_version()} now.")
    if differing := [
        name for name, now in environment().items() if bid.context["environment"].get(name) != now
    ]:
        notes.append(f"The environment differs in: {', '.join(differing)}.")
    # Each step of the day must turn its stored inputs into its stored output, which closes the chain.
    of_the_gate = [
        revision
        for revision in lineage.values()
        if revision.day == bid.revision.day and revision.cutoff == bid.revision.cutoff
    ]
    matches = [_recompute(warehouse, revision, lineage, notes) for revision in of_the_gate]
    return Replay(len(lineage), [revision.label for revision in of_the_gate], all(matches), notes)


def verify(warehouse: Warehouse, revisions: Iterable[Revision]) -> None:
    """Check rows, results, settings and weight files against their hashes."""
    faults = []
    contexts: dict[str, Revision] = {}
    remaining = iter(revisions)
    while batch := list(islice(remaining, REVISIONS_PER_READ)):
        rows = warehouse.rows(batch)
        for revision in batch:
            contexts[revision.context_hash] = revision
            if hash_rows(rows[revision.id]) != revision.content.rows_hash:
                faults.append(f"The rows of {revision.label} were altered.")
            if revision.content.hash != revision.content_hash:
                faults.append(f"The record of {revision.label} was altered.")
            for name, sha256 in revision.content.artifacts.items():
                warehouse.artifacts.get(sha256, f"{name} in {revision.label}")
    faults += [
        f"The settings stored with {revision.label} were altered."
        for context_hash, revision in contexts.items()
        if hash_json(warehouse.context(revision)) != context_hash
    ]
    if faults:
        more = [f"... and {len(faults) - NAMED_FAULTS} more."] * (len(faults) > NAMED_FAULTS)
        raise IntegrityError(
            "\n".join([*faults[:NAMED_FAULTS], *more, "Restore the warehouse from a backup."])
        )


def _recompute(
    warehouse: Warehouse, revision: Revision, lineage: dict[int, Revision], notes: list[str]
) -> bool:
    """Whether the step gives the very same content. Raises if it differs by more than is allowed."""
    context = warehouse.context(revision)
    today = restore_day(context, revision.day)
    read = [lineage[id_] for id_ in revision.input_ids]
    inputs = as_inputs(warehouse, GRAPH.steps[revision.asset].needs(today), read, warehouse.rows(read))
    draft = Task(GRAPH, revision.asset, today, inputs).run()
    if draft.content().hash == revision.content_hash:
        return True
    gap = _largest_gap(warehouse.rows([revision])[revision.id], draft.rows)
    if context["environment"] != environment() and gap <= OTHER_MACHINE_TOLERANCE:
        notes.append(f"{revision.label} agrees to rounding: the largest difference is {gap:.1e}.")
        return False
    size = f"by up to {gap:.3g}" if 0 < gap < np.inf else "in its rows or remarks"
    remedy = "Replay it with the version and environment that made it." if notes else ""
    raise IntegrityError(
        " ".join([f"The replay of {revision.label} differs {size}.", *notes, remedy]).strip()
    )


def _largest_gap(stored: pa.Table, recomputed: pa.Table) -> float:
    if stored.num_rows != recomputed.num_rows:
        return np.inf
    gap = 0.0
    for old, new in zip(stored.columns, recomputed.columns, strict=True):
        if pa.types.is_list(old.type):
            old, new = pc.list_flatten(old), pc.list_flatten(new)
        if pa.types.is_floating(old.type) and old.is_null().equals(new.is_null()):
            gap = max(gap, pc.max(pc.abs(pc.subtract(old, new))).as_py() or 0.0)
        elif not old.equals(new):
            return np.inf
    return gap
