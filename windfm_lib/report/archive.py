"""A farm's stored results as the scores and the charts read them."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.clock import MarketClock
from windfm_lib.settings import Farm
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.revision import Revision
from windfm_lib.warehouse.table import Table


@dataclass(frozen=True)
class Archive:
    """Each call takes the warehouse's lock for one read, so a report never holds up a bid."""

    warehouse: Warehouse
    farm: Farm

    def rows(self, revision: Revision) -> pd.DataFrame:
        return self.warehouse.frame(GRAPH[revision.asset], [revision])

    def between(self, table: Table, first: date, last: date) -> pd.DataFrame:
        """The current rows of these days, each with its `day`."""
        with self.warehouse.connection():
            return self.warehouse.frame(table, self.revisions(table, first, last))

    def inputs_of(self, revision: Revision, table: Table) -> pd.DataFrame:
        """The rows of `table` that this revision was made from, even if they have been revised since."""
        lineage = self.warehouse.lineage([revision])
        used = [lineage[id_] for id_ in revision.input_ids if lineage[id_].asset == table.name]
        return self.warehouse.frame(table, sorted(used, key=lambda one: one.day))

    def latest(self, table: Table, last: date, first: date = date.min) -> Revision | None:
        """The last of these days that has rows. For a fit, that is the one in force on `last`."""
        return next(reversed(self.revisions(table, first, last)), None)

    def clock(self, revision: Revision) -> MarketClock:
        """The farm's clock, at the step that this revision was made with."""
        return self.farm.clock(self.warehouse.context(revision)["timeline"]["step_minutes"])

    def revisions(self, table: Table, first: date = date.min, last: date = date.max) -> list[Revision]:
        """The current revision of each day that has rows."""
        stored = self.warehouse.current(table.name, first, last).values()
        return [one for one in stored if one.row_count and one.content.status != "waiting"]


def available_at(clean: pd.DataFrame, times: pd.Series | pd.DatetimeIndex) -> NDArray[np.float64]:
    """The outcome that every forecast is judged by. NaN where `clean` has none."""
    return clean.set_index("time")["available_mw"].reindex(times).to_numpy(np.float64)
