"""The assets that come from files: which of them a farm has, and how each is cut into days."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windfm_lib import ingest
from windfm_lib.clock import MarketClock
from windfm_lib.errors import InputError
from windfm_lib.settings import Farm
from windfm_lib.warehouse.catalog import inputs
from windfm_lib.warehouse.revision import Draft
from windfm_lib.warehouse.table import Table


@dataclass(frozen=True)
class Source:
    table: Table
    read: Callable[[Farm], list[ingest.Ingested]]
    # The paths and globs that it reads. A farm without any does not have the asset.
    patterns: Callable[[Farm], tuple[str, ...]]
    settings: Callable[[Farm], Any]

    @property
    def name(self) -> str:
        return self.table.name


def _read_scada(farm: Farm) -> list[ingest.Ingested]:
    read = ingest.read_scada(farm, farm.state_folder / "parsed")
    known_at = read.rows["time"] + farm.clock(read.step_minutes).step
    return [replace(read, rows=read.rows.assign(known_at=known_at))]


def _read_vendor_forecast(farm: Farm) -> list[ingest.Ingested]:
    (read,) = _read_scada(farm)
    rows = read.rows.groupby("time")["forecast_mw"].sum(skipna=False).dropna().reset_index(name="power_mw")
    if rows.empty:
        raise InputError(
            'intervals.forecast is "vendor", but the SCADA files have no forecast column. '
            "Name it as `forecast_power` in scada.columns."
        )
    days = pd.Series(farm.clock().local_days(rows["time"]).astype(object))
    gates = {day: farm.clock().gate(day) for day in days.unique()}
    return [replace(read, rows=rows.assign(known_at=days.map(gates)), warnings=())]


SOURCES: dict[str, Source] = {
    source.name: source
    for source in (
        Source(inputs.SCADA_READINGS, _read_scada, lambda farm: farm.scada.files, lambda farm: farm.scada),
        Source(
            inputs.WEATHER_FORECASTS,
            lambda farm: [
                ingest.read_weather(farm, one, farm.state_folder / "parsed") for one in farm.weather
            ],
            lambda farm: tuple(pattern for one in farm.weather for pattern in one.files),
            lambda farm: farm.weather,
        ),
        Source(
            inputs.VENDOR_FORECAST,
            _read_vendor_forecast,
            lambda farm: farm.scada.files if farm.intervals.forecast == "vendor" else (),
            lambda farm: farm.scada,
        ),
        Source(
            inputs.GRID_LIMITS,
            lambda farm: [ingest.read_limits(farm)],
            lambda farm: (farm.limit.file,) if farm.limit.file else (),
            lambda farm: farm.limit,
        ),
        Source(
            inputs.PLANNED_OUTAGES,
            lambda farm: [ingest.read_outages(farm)],
            lambda farm: (farm.outages.file,) if farm.outages else (),
            lambda farm: farm.outages,
        ),
    )
}


def sources_of(farm: Farm) -> list[Source]:
    return [source for source in SOURCES.values() if source.patterns(farm)]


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
