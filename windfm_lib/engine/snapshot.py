"""The upstream revisions that a batch of days sees, pinned at one moment, and their fingerprints."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import date

import pyarrow as pa

from windfm_lib.clock import as_datetime
from windfm_lib.engine.asset import Need, Step
from windfm_lib.engine.cache import PartialView, RevisionCache
from windfm_lib.engine.day import FarmDay
from windfm_lib.warehouse.hashing import hash_json
from windfm_lib.warehouse.reader import Input, is_known_in_full, whole_hash
from windfm_lib.warehouse.revision import Revision

DAYS_PER_READ = 64


class Snapshot:
    """The inputs of one step on some days. Days in `failed`, by asset, are left out."""

    def __init__(
        self,
        cache: RevisionCache,
        step: Step,
        needs: Mapping[date, list[Need]],
        failed: Mapping[str, Mapping[date, str]],
    ) -> None:
        self._cache, self._step, self.needs = cache, step, needs
        self._pinned: dict[tuple[str, bool], dict[date, Revision]] = defaultdict(dict)
        self._frozen: dict[str, dict[date, Revision]] = defaultdict(dict)
        with cache.warehouse.connection():
            cache.catch_up()
            for (asset, is_binding), days in days_needed(needs.values()).items():
                found = cache.newest(asset, days)
                if is_binding:
                    self._frozen[asset] = cache.warehouse.frozen(asset, min(days), max(days))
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
        seen: dict[date, list[str]] = {}
        partial: dict[tuple[date, int], PartialView] = {}
        for today in (todays := list(todays)):
            cutoff, texts = as_datetime(self._step.cutoff(today)), seen.setdefault(today.day, [])
            for need in self.needs[today.day]:
                for revision in self.revisions(need):
                    if is_known_in_full(need.table, revision, cutoff):
                        texts.append(_text(revision, whole_hash(need.table, revision)))
                    else:
                        partial[today.day, len(texts)] = PartialView(need.table, revision, cutoff)
                        texts.append("")
        # One query brings the rows of all that is known only in part.
        hashes = self._cache.partial_hashes(partial.values())
        for ((day, position), view), hash_ in zip(partial.items(), hashes, strict=True):
            seen[day][position] = _text(view.revision, hash_)
        fingerprints = {}
        for today in todays:
            basis = [vars(today.clock), today.farm.capacity_mw, today.farm.seed, self._step.version]
            inputs = " ".join(filter(None, seen[today.day]))
            fingerprints[today.day] = hash_json([basis, self._step.settings(today), inputs])
        return fingerprints

    def preload(self, days: Iterable[date]) -> None:
        """Read the inputs of these days together."""
        wanted = days_needed(self.needs[day] for day in days if day in self.needs)
        self._cache.rows(
            self._pinned[key][day] for key, own in wanted.items() for day in own if day in self._pinned[key]
        )

    def inputs(self, day: date) -> dict[str, list[Input]]:
        revisions = [revision for need in self.needs[day] for revision in self.revisions(need)]
        return as_inputs(self._cache.weights, self.needs[day], revisions, self._cache.rows(revisions))


def _text(revision: Revision, hash_: str | None) -> str:
    return f"{revision.asset} {revision.day.isoformat()} {hash_}" if hash_ else ""


def as_inputs(
    weights: Callable[[str, str], bytes],
    needs: Iterable[Need],
    revisions: Iterable[Revision],
    rows: Mapping[int, pa.Table],
) -> dict[str, list[Input]]:
    """Revisions with their rows and verified weights, by asset and in order of day.

    `weights` is as `ArtifactStore.get`.
    """
    inputs: dict[str, list[Input]] = {need.table.name: [] for need in needs}
    for revision in sorted({one.id: one for one in revisions}.values(), key=lambda one: one.day):
        artifacts = {
            name: weights(sha256, f"{name} in {revision.label}")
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
