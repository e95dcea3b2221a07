"""The as-of reader: a step's only way to its inputs. It hides the future, and notes what it hands out."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windfm_lib.clock import as_datetime
from windfm_lib.errors import FutureReadError
from windfm_lib.warehouse.conversion import Arrays
from windfm_lib.warehouse.hashing import hash_rows
from windfm_lib.warehouse.revision import Revision
from windfm_lib.warehouse.table import Table


class Input(NamedTuple):
    """A revision with its rows and weight files, so that a step can run in any process."""

    revision: Revision
    rows: pa.Table
    artifacts: Mapping[str, bytes]


def is_known_in_full(table: Table, revision: Revision, cutoff: datetime) -> bool:
    return not table.is_timed or revision.complete_at is None or revision.complete_at <= cutoff


def known_rows(table: Table, rows: pa.Table, cutoff: datetime) -> pa.Table:
    """The rows of a timed table as they stood at `cutoff`."""
    moment = np.datetime64(as_datetime(cutoff).astimezone(UTC).replace(tzinfo=None), "us")
    is_known = rows["known_at"].to_numpy() <= moment
    if not (count := np.count_nonzero(is_known)):
        return rows.slice(0, 0)
    rows = rows.slice(0, count) if is_known[:count].all() else rows.filter(is_known)
    if table.provisional_names and not (is_settled := rows["settled_at"].to_numpy() <= moment).all():
        for name in table.provisional_names:
            if (index := rows.schema.get_field_index(name)) >= 0:
                rows = rows.set_column(index, rows.field(index), pc.if_else(is_settled, rows[name], None))
    return rows


def whole_hash(table: Table, revision: Revision) -> str | None:
    """`known_hash` of a revision that is known in full."""
    if not table.is_timed:
        return revision.content_hash
    return revision.content.rows_hash if revision.row_count else None


def known_hash(table: Table, revision: Revision, rows: pa.Table | None, cutoff: datetime) -> str | None:
    """A hash of what a reader would see, or None for nothing. `rows` is needed only for a partial view."""
    if is_known_in_full(table, revision, cutoff):
        return whole_hash(table, revision)
    known = known_rows(table, rows, cutoff)
    return hash_rows(known) if known.num_rows else None


class AsOfReader:
    """Hands out a step's declared inputs as they were known at `cutoff`."""

    def __init__(self, inputs: Mapping[str, Sequence[Input]], cutoff: datetime) -> None:
        self._inputs = inputs
        self.cutoff, self._plain_cutoff = cutoff, as_datetime(cutoff)
        self.read_ids: set[int] = set()

    def earlier(self, cutoff: datetime) -> AsOfReader:
        """A view of the same inputs from an earlier moment, whose reads are noted here too."""
        view = AsOfReader(self._inputs, min(cutoff, self.cutoff))
        view.read_ids = self.read_ids
        return view

    def rows(self, table: Table, day: date | None = None, *, only: str | None = None) -> pd.DataFrame:
        """The known rows of one day, or of all declared days, with a `day` column. See `Table.to_frame`."""
        return table.to_frame(self._known(table, day), only)

    def arrays(self, table: Table, day: date | None = None, *, only: str | None = None) -> Arrays:
        """The same rows without a frame, which is many times quicker for a few days or columns."""
        return table.to_arrays([rows for _, rows in self._known(table, day)], only)

    def latest(self, table: Table) -> Input:
        """The last declared day of a result that is known all at once, such as a fit."""
        if table.is_timed:
            raise FutureReadError(f"{table.name} becomes known row by row: read it with `rows`.")
        given = self._declared(table, None)[-1]
        self.read_ids.add(given.revision.id)
        return given

    def results(self, table: Table) -> dict[date, Input]:
        """Each declared day that is stored, of a result that is known all at once."""
        if table.is_timed:
            raise FutureReadError(f"{table.name} becomes known row by row: read it with `rows`.")
        given = self._declared(table, None)
        self.read_ids.update(one.revision.id for one in given)
        return {one.revision.day: one for one in given}

    def _known(self, table: Table, day: date | None) -> list[tuple[date, pa.Table]]:
        handed_out = []
        for given in self._declared(table, day):
            revision, rows = given.revision, given.rows
            if not is_known_in_full(table, revision, self._plain_cutoff):
                rows = known_rows(table, rows, self._plain_cutoff)
            if not table.is_timed or rows.num_rows:
                self.read_ids.add(revision.id)
                handed_out.append((revision.day, rows))
        return handed_out

    def _declared(self, table: Table, day: date | None) -> Sequence[Input]:
        if table.name not in self._inputs:
            raise FutureReadError(f"The step did not declare {table.name} among its needs.")
        chosen = self._inputs[table.name]
        if day is not None:
            chosen = [given for given in chosen if given.revision.day == day]
        for revision in () if table.is_timed else (given.revision for given in chosen):
            if revision.cutoff is None or revision.cutoff > self._plain_cutoff:
                raise FutureReadError(f"{revision.label} uses data from after {self.cutoff.isoformat()}.")
        return chosen
