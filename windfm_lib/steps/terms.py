"""How steps read the terms of a day: the market's rules, the grid's limit and planned outages."""

from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.bidding import limit_profile
from windfm_lib.engine import FarmDay, Need
from windfm_lib.steps.sources import GRID_LIMITS, PLANNED_OUTAGES
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Table


def market_rules(today: FarmDay) -> list[Any]:
    """The market's settings as they apply on the day, so that a later price change leaves it alone."""
    market = today.farm.market
    rules = market.model_dump(mode="json", exclude={"price_changes"})
    return [rules, market.prices_on(today.day), today.farm.limit.windows]


def limit_needs(today: FarmDay, days: tuple[date, ...]) -> list[Need]:
    return [Need(GRID_LIMITS, days)] if today.farm.limit.file else []


def read_instructions(today: FarmDay, reader: AsOfReader) -> pd.DataFrame | None:
    return _entries(reader, GRID_LIMITS) if today.farm.limit.file else None


def limit_mw(
    today: FarmDay,
    instructions: pd.DataFrame | None,
    times: pd.DatetimeIndex,
    known_by: datetime | None = None,
) -> NDArray[np.float64]:
    if instructions is not None and known_by is not None:
        instructions = instructions[instructions["known_at"] <= known_by]
    return limit_profile(times, today.clock, today.farm.capacity_mw, today.farm.limit.windows, instructions)


def outage_needs(today: FarmDay) -> list[Need]:
    return [Need(PLANNED_OUTAGES, today.days(-1, 0))] if today.farm.outages else []


def read_capacity_left_mw(today: FarmDay, reader: AsOfReader, times: pd.DatetimeIndex) -> NDArray[np.float64]:
    outages = _entries(reader, PLANNED_OUTAGES) if today.farm.outages else None
    return limit_profile(times, today.clock, today.farm.capacity_mw, (), outages)


def _entries(reader: AsOfReader, table: Table) -> pd.DataFrame:
    # An entry that spans several days is stored under each of them.
    return reader.rows(table).drop(columns="day").drop_duplicates(keep="last", ignore_index=True)
