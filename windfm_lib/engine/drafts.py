"""Cuts the rows that were read from files into local days."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windfm_lib import ingest
from windfm_lib.clock import MarketClock
from windfm_lib.warehouse.revision import Draft
from windfm_lib.warehouse.table import Table


def daily_drafts(table: Table, reads: Sequence[ingest.Ingested], clock: MarketClock) -> Iterator[Draft]:
    """One draft for each local day that has rows, naming the files that they came from."""
    positions = [_positions_by_day(read.rows, clock) for read in reads]
    sources = list(zip(reads, (table.conform(read.rows) for read in reads), positions, strict=True))
    for day in sorted(set().union(*positions)):
        parts = [(read, rows.take(by_day[day])) for read, rows, by_day in sources if day in by_day]
        files = {read.files[index] for read, _ in parts for index in read.files_by_day.get(day, ())}
        yield Draft(
            day,
            pa.concat_tables(rows for _, rows in parts),
            files=tuple(asdict(file) for file in sorted(files, key=lambda file: file.path)),
        )


def _positions_by_day(rows: pd.DataFrame, clock: MarketClock) -> dict[date, Any]:
    if "time" in rows:
        days, positions = clock.local_days(rows["time"]), np.arange(len(rows))
    else:
        # A schedule's entry belongs to every day that it touches.
        first, last = clock.local_days(rows["start"]), clock.local_days(rows["end"] - pd.Timedelta(1, "us"))
        counts = (last - first).astype(int) + 1
        positions = np.repeat(np.arange(len(rows)), counts)
        days = first[positions] + (np.arange(len(positions)) - (counts.cumsum() - counts)[positions])
    order = np.argsort(days, kind="stable")
    unique_days, starts = np.unique(days[order], return_index=True)
    return dict(zip(unique_days.tolist(), np.split(positions[order], starts[1:]), strict=False))
