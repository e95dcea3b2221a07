"""Reads dated limits and outages. A faulty row is an error: skipping it would lift a limit."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

import pandas as pd

from windfm_lib.clock import MarketClock, days_between
from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.units import MWH_PER_UNIT, mw_per_unit
from windfm_lib.ingest.columns.names import LIMITS, OUTAGES
from windfm_lib.ingest.request import Kind, Part, Request
from windfm_lib.ingest.rows.batch import Batch, load_batch
from windfm_lib.ingest.series.steps import MAX_SPAN_YEARS, as_timestamps
from windfm_lib.ingest.sources.result import Ingested, forms_of
from windfm_lib.settings import Farm
from windfm_lib.settings.sources import Dialect

_STAMP = "datetime64[us, UTC]"
_TYPES = {"start": _STAMP, "end": _STAMP, "limit_mw": "float64", "known_at": _STAMP}
Entry = tuple[pd.Timestamp, pd.Timestamp, float, pd.Timestamp]


def read_limits(farm: Farm) -> Ingested:
    """The dispatch instructions of `limit.file`: start, end, limit_mw and known_at. No file, no rows."""
    limit = farm.limit
    dialect = Dialect(timezone=limit.timezone, date_format=limit.date_format)
    return _read(farm, LIMITS, limit.file, dialect, limit.assume_known_at_gate)


def read_outages(farm: Farm) -> Ingested:
    """The outages of `outages.file`, in the form of limits: `limit_mw` is the capacity that is left."""
    if farm.outages is None:
        return _read(farm, OUTAGES, None, Dialect(), may_assume=False)
    return _read(farm, OUTAGES, farm.outages.file, farm.outages, farm.outages.assume_known_at_gate)


def _read(farm: Farm, kind: Kind, pattern: str | None, dialect: Dialect, may_assume: bool) -> Ingested:
    request = Request(kind, dialect, farm.timezone, farm.capacity_mw)
    batch = load_batch(farm.folder, [pattern], request) if pattern else Batch()
    clock = farm.clock()
    entries: set[Entry] = set()
    losses: Counter[Entry] = Counter()
    files = defaultdict(set)
    for part, place, file in zip(batch.parts, batch.places, batch.file_of_part, strict=True):
        if "issued" not in part.arrays and not may_assume:
            raise InputError(
                f"{place}: it has no `issued` column, so nothing shows that an entry was known at the gate. "
                f"Add one, or set `assume_known_at_gate = true` under [{kind.name}]."
            )
        own = list(_entries(part, place, farm.capacity_mw, clock))
        if "limit" in part.arrays:
            entries.update(own)
        else:
            # Equal rows in one file are different turbines; in two files they are copies.
            losses |= Counter(own)
        for day in {day for start, end, _, _ in own for day in _days(start, end, clock)}:
            files[day].add(file)
    entries |= set(_capacity_left(sorted(losses.elements()), farm.capacity_mw))
    rows = pd.DataFrame(sorted(entries), columns=list(_TYPES)).astype(_TYPES)
    by_day = {day: tuple(sorted(files[day])) for day in sorted(files)}
    return Ingested(
        rows, tuple(batch.files), by_day, clock.step_minutes, tuple(batch.warnings), forms_of(batch)
    )


def _days(start: pd.Timestamp, end: pd.Timestamp, clock: MarketClock) -> list[date]:
    return days_between(clock.day_of(start), clock.day_of(end - pd.Timedelta(seconds=1)))


def _entries(part: Part, place: str, capacity_mw: float, clock: MarketClock) -> Iterator[Entry]:
    arrays = part.arrays
    role = "limit" if "limit" in arrays else "lost"
    unit = part.units.setdefault(role, "MW")
    if faults := [note for note in part.notes if "set aside" in note]:
        raise InputError(f"{place}: {faults[0].replace('set aside', 'cannot be used')} Correct or delete it.")
    power_mw = arrays[role] * mw_per_unit(unit, capacity_mw)
    seconds = arrays["end"] - arrays["start"]
    is_power = (power_mw >= 0) & (power_mw <= 2 * capacity_mw) & (unit not in MWH_PER_UNIT)
    checks = {
        "its end is not after its start. Correct it": seconds <= 0,
        f"it lasts over {MAX_SPAN_YEARS} years. Shorten it": seconds > MAX_SPAN_YEARS * 366 * 86_400,
        f"{part.columns[role][0]!r} is not a power from 0 to about {capacity_mw:g} MW, read as {unit}. "
        "Correct it, or end the column's name in its unit, such as _kw": ~is_power,
    }
    for fault, is_faulty in checks.items():
        if is_faulty.any():
            raise InputError(f"{place}, line {arrays['line'][is_faulty][0]}: {fault}.")
    starts, ends = as_timestamps(arrays["start"]), as_timestamps(arrays["end"])
    if "issued" in arrays:
        yield from zip(starts, ends, power_mw.tolist(), as_timestamps(arrays["issued"]), strict=True)
        return
    for start, end, limit_mw in zip(starts, ends, power_mw.tolist(), strict=True):
        for day in _days(start, end, clock):
            yield max(start, clock.day_start(day)), min(end, clock.day_end(day)), limit_mw, clock.gate(day)


def _capacity_left(losses: list[Entry], capacity_mw: float) -> Iterator[Entry]:
    """Outages that overlap add up, from the moment at which each became known."""
    edges = sorted({edge for start, end, _, _ in losses for edge in (start, end)})
    waiting, active = losses[::-1], []
    for start, end in pairwise(edges):
        while waiting and waiting[-1][0] <= start:
            active.append(waiting.pop())
        active = [loss for loss in active if loss[1] > start]
        for known_at in {loss[3] for loss in active}:
            lost_mw = sum(loss[2] for loss in active if loss[3] <= known_at)
            yield start, end, max(0.0, capacity_mw - lost_mw), known_at
