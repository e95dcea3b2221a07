"""The upstream revisions that a batch of days sees, pinned at one moment, and their fingerprints."""

from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Mapping
from datetime import date

import pyarrow as pa

from windfm_lib.engine.asset import Need, Step
from windfm_lib.engine.day import FarmDay
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.hashing import hash_json
from windfm_lib.warehouse.reader import Input, is_known_in_full, known_hash
from windfm_lib.warehouse.revision import Revision

CACHE_BYTES = 400_000_000
DAYS_PER_READ = 64


class RowCache:
    """The rows of recently used revisions. Revisions never change, so nothing in it goes stale."""

    def __init__(self, warehouse: Warehouse) -> None:
        self._warehouse = warehouse
        self._rows: OrderedDict[tuple[int, str], pa.Table] = OrderedDict()
        self._bytes = 0

    def put(self, revision: Revision, rows: pa.Table) -> None:
        if (key := (revision.id, revision.content_hash)) not in self._rows:
            self._rows[key] = rows
            self._bytes += rows.get_total_buffer_size()

    def load(self, revisions: Iterable[Revision]) -> dict[int, pa.Table]:
        wanted = {(revision.id, revision.content_hash): revision for revision in revisions}
        missing = {key: revision for key, revision in wanted.items() if key not in self._rows}
        fetched = self._warehouse.rows(missing.values())
        for revision in missing.values():
            self.put(revision, fetched[revision.id])
        for key in wanted:
            self._rows.move_to_end(key)
        found = {revision.id: self._rows[key] for key, revision in wanted.items()}
        while self._bytes > CACHE_BYTES:
            self._bytes -= self._rows.popitem(last=False)[1].get_total_buffer_size()
        return found


class Snapshot:
    """The inputs of one step on some days. Days in `failed`, by asset, are left out."""

    def __init__(
        self,
        warehouse: Warehouse,
        cache: RowCache,
        step: Step,
        needs: Mapping[date, list[Need]],
        failed: Mapping[str, Mapping[date, str]],
    ) -> None:
        self._warehouse, self._cache, self._step, self.needs = warehouse, cache, step, needs
        self._pinned: dict[tuple[str, bool], dict[date, Revision]] = defaultdict(dict)
        self._frozen: dict[str, dict[date, Revision]] = defaultdict(dict)
        with warehouse.connection():
            for (asset, is_binding), days in days_needed(needs.values()).items():
                found = warehouse.current(asset, min(days), max(days))
                if is_binding:
                    self._frozen[asset] = warehouse.frozen(asset, min(days), max(days))
                    found |= self._frozen[asset]
                self._pinned[asset, is_binding] = {
                    day: revision
                    for day, revision in found.items()
                    if is_binding or day not in failed.get(asset, {})
                }

    def pin(self, revision: Revision, rows: pa.Table) -> None:
        """Show a revision that was made since. It does not replace one that is frozen as binding."""
        self._cache.put(revision, rows)
        self._pinned[revision.asset, False][revision.day] = revision
        if revision.day not in self._frozen[revision.asset]:
            self._pinned[revision.asset, True][revision.day] = revision

    def withdraw(self, asset: str, day: date) -> None:
        """Leave out a day that has failed since."""
        self._pinned[asset, False].pop(day, None)

    def revisions(self, need: Need) -> list[Revision]:
        pinned = self._pinned[need.table.name, need.is_binding]
        return [pinned[day] for day in need.days if day in pinned]

    def fingerprints(self, todays: Iterable[FarmDay]) -> dict[date, str]:
        """For each day, a hash of all that the step could see. Data from after its cut-off is not in it."""
        cutoffs = {today.day: (today, self._step.cutoff(today)) for today in todays}
        rows = self._cache.load(
            revision
            for day, (_, cutoff) in cutoffs.items()
            for need in self.needs[day]
            for revision in self.revisions(need)
            if not is_known_in_full(need.table, revision, cutoff)
        )
        fingerprints = {}
        for day, (today, cutoff) in cutoffs.items():
            seen = [
                f"{revision.asset} {revision.day} {hash_}"
                for need in self.needs[day]
                for revision in self.revisions(need)
                if (hash_ := known_hash(need.table, revision, rows.get(revision.id), cutoff))
            ]
            basis = [vars(today.clock), today.farm.capacity_mw, today.farm.seed, self._step.version]
            fingerprints[day] = hash_json([basis, self._step.settings(today), " ".join(seen)])
        return fingerprints

    def preload(self, days: Iterable[date]) -> dict[int, pa.Table]:
        return self._cache.load(
            revision for day in days for need in self.needs.get(day, ()) for revision in self.revisions(need)
        )

    def inputs(self, day: date) -> dict[str, list[Input]]:
        rows = self.preload([day])
        revisions = [revision for need in self.needs[day] for revision in self.revisions(need)]
        return as_inputs(self._warehouse, self.needs[day], revisions, rows)


def as_inputs(
    warehouse: Warehouse, needs: Iterable[Need], revisions: Iterable[Revision], rows: Mapping[int, pa.Table]
) -> dict[str, list[Input]]:
    """Revisions with their rows and verified weights, by asset and in order of day."""
    inputs: dict[str, list[Input]] = {need.table.name: [] for need in needs}
    for revision in sorted({one.id: one for one in revisions}.values(), key=lambda one: one.day):
        artifacts = {
            name: warehouse.artifacts.get(sha256, f"{name} in {revision.label}")
            for name, sha256 in revision.content.artifacts.items()
        }
        inputs.setdefault(revision.asset, []).append(Input(revision, rows[revision.id], artifacts))
    return inputs


def days_needed(needs: Iterable[list[Need]]) -> dict[tuple[str, bool], set[date]]:
    """The days wanted of each asset, apart for binding and newest revisions."""
    days: dict[tuple[str, bool], set[date]] = defaultdict(set)
    for need in (need for of_day in needs for need in of_day if need.days):
        days[need.table.name, need.is_binding].update(need.days)
    return days
