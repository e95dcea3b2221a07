"""Turns entries into levels, of which the one known last holds. Times are UTC seconds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from windfm_lib.bidding.limits import limit_profile
from windfm_lib.clock import MarketClock
from windfm_lib.ingest.series.steps import as_timestamps
from windfm_lib.ingest.sources.notices.entries import Entry, days_touched
from windfm_lib.settings import Farm

# Start, end, MW, and when it became known.
Level = tuple[int, int, float, float]
# The pieces of a period, each with the MW that hold there when no entry does.
Unlimited = Callable[[int, int], list[tuple[int, int, float]]]


def schedule(
    entries: list[Entry], capacity_mw: float, clock: MarketClock, unlimited: Unlimited
) -> set[Level]:
    """Losses that overlap add up. Of other entries the latest holds. Each counts only while it stands."""
    entries = [piece for entry in entries for piece in _known_by_day(entry, clock)]
    stated = [entry for entry in entries if not entry.is_loss]
    levels: set[Level] = {(entry.start, entry.end, entry.power_mw, _known_at(entry)) for entry in stated}
    for start, end, covering in _pieces([entry for entry in entries if entry.is_loss]):
        for moment in {*map(_known_at, covering), *(entry.retired_at for entry in covering)} - {math.inf}:
            lost_mw = sum(entry.power_mw for entry in _standing(covering, moment))
            levels.add((start, end, max(0.0, capacity_mw - lost_mw), moment))
    for start, end, covering in _pieces(stated):
        for moment in {entry.retired_at for entry in covering} - {math.inf}:
            latest = max(_standing(covering, moment), key=lambda e: (_known_at(e), -e.power_mw), default=None)
            if latest is None:
                levels.update((*piece, moment) for piece in unlimited(start, end))
            elif _known_at(latest) < moment:
                levels.add((start, end, latest.power_mw, moment))
    return levels


def _known_at(entry: Entry) -> float:
    return entry.known_at or 0


def _known_by_day(entry: Entry, clock: MarketClock) -> list[Entry]:
    """Without an issue time, each day's part is known at that day's gate."""
    if entry.known_at is not None:
        return [entry]
    return [
        replace(
            entry,
            start=max(entry.start, int(clock.day_start(day).timestamp())),
            end=min(entry.end, int(clock.day_end(day).timestamp())),
            known_at=int(clock.gate(day).timestamp()),
        )
        for day in days_touched(entry, clock)
    ]


def _standing(entries: list[Entry], moment: float) -> list[Entry]:
    return [entry for entry in entries if _known_at(entry) <= moment < entry.retired_at]


def _pieces(entries: list[Entry]) -> Iterator[tuple[int, int, list[Entry]]]:
    """The periods between the entries' starts and ends, each with the entries that cover it."""
    waiting = sorted(entries, key=lambda e: (e.start, e.end, e.power_mw, _known_at(e)), reverse=True)
    covering: list[Entry] = []
    for start, end in pairwise(sorted({edge for entry in entries for edge in (entry.start, entry.end)})):
        while waiting and waiting[-1].start <= start:
            covering.append(waiting.pop())
        covering = [entry for entry in covering if entry.end > start]
        yield start, end, covering


def whole_capacity(capacity_mw: float, start: int, end: int) -> list[tuple[int, int, float]]:
    return [(start, end, capacity_mw)]


def window_levels(farm: Farm, start: int, end: int) -> list[tuple[int, int, float]]:
    """A cancelled instruction gives way to the daily windows, and not to the whole capacity."""
    if not farm.limit.windows:
        return whole_capacity(farm.capacity_mw, start, end)
    minutes = np.arange(start // 60 * 60, end, 60)
    limit_mw = limit_profile(as_timestamps(minutes), farm.clock(1), farm.capacity_mw, farm.limit.windows)
    changes = np.flatnonzero(np.diff(limit_mw)) + 1
    edges = pairwise([start, *minutes[changes].tolist(), end])
    return [(*edge, mw) for edge, mw in zip(edges, limit_mw[[0, *changes]].tolist(), strict=True)]
