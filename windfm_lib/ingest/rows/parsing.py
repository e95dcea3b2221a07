"""Parses one table into a `Part`: stamps as instants, values as numbers, a row per turbine."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.dates import ORDERS, order_spelt_in, split_stamp
from windfm_lib.ingest.cells.numbers import (
    GARBLED,
    NumberContext,
    Numbers,
    decimal_mark,
    read_numbers,
    unit_in_cells,
)
from windfm_lib.ingest.cells.units import POWER_ROLES, mw_per_unit, units_of
from windfm_lib.ingest.columns.choosing import select_columns
from windfm_lib.ingest.columns.names import SCADA, TOTALS, plain, turbine_id
from windfm_lib.ingest.columns.requirements import require_columns
from windfm_lib.ingest.columns.selection import Selection
from windfm_lib.ingest.faults import EmptyTableError, ImpossibleYearError, at_lines, counted, listed, quoted
from windfm_lib.ingest.request import STAMP_ROLES, Part, Request
from windfm_lib.ingest.stamps.column import Coded, StampColumn, encode, joined
from windfm_lib.ingest.stamps.wall_clock import WallTimes
from windfm_lib.ingest.stamps.zones import candidate_instants, stated_zone, zone_for
from windfm_lib.ingest.tables.layout import Layout, Table, is_dated

_END_IN_HEADER = re.compile("(?:interval|period|hour|time)end|endtime|结束时间")
_END_IN_TITLE = re.compile("endof(?:the|each)?(?:timestep|interval|averagingperiod)")
_TITLED_TURBINE = re.compile(
    r"\W*(?:turbine|wtg|风机)(?: name| id|编号|名称)?\s*[:=：,]\s*(.+)", re.IGNORECASE
)


def parse_table(member: str, table: Table, request: Request) -> Part:
    selection = select_columns(table.layout, request)
    check_selection(selection, table.layout, request)
    return _TableParser(member, table, selection, request).parse()


def check_selection(selection: Selection, layout: Layout, request: Request) -> None:
    if request.kind is SCADA and "time" in selection.columns and "power" not in selection.columns:
        _refuse_impossible_years(layout, selection.columns["time"][0], request)
    require_columns(selection, layout, request)


def _refuse_impossible_years(layout: Layout, column: int, request: Request) -> None:
    """Wrong years cannot be mended in the farm file, so they are reported before a missing column is."""
    rows = [row for row in layout.sample if column < len(row.cells)]
    cells = encode(pa.chunked_array([[row.cells[column] for row in rows]], pa.string()))
    lines = np.array([row.line for row in rows], np.int32)
    any_order = replace(request, dialect=request.dialect.model_copy(update={"date_order": ORDERS[0]}))
    try:
        StampColumn(layout.label(column), cells, lines, np.ones(len(rows), bool)).wall_times(any_order)
    except ImpossibleYearError:
        raise
    except InputError:
        return


def _refuse_bare_dates(ends: StampColumn) -> None:
    texts = [text for text in ends.cells.texts if is_dated(text)]
    if texts and all(split_stamp(text).seconds is None for text in texts):
        raise InputError(
            f"the end {quoted(texts[0])} has no time of day, so it may or may not include that day. "
            "Add 00:00 or 24:00."
        )


class _TableParser:
    def __init__(self, member: str, table: Table, selection: Selection, request: Request) -> None:
        self._layout, self._selection, self._request = table.layout, selection, request
        self._body = table.read(selection.taken())
        self._lines = self._body.lines
        self._titles = [",".join(filter(None, cells)) for cells in table.layout.titles]
        self._context = NumberContext(
            chosen_mark=request.dialect.decimal,
            separator=table.separator,
            mark_of_rows=decimal_mark(cell for row in table.layout.sample[:50] for cell in row.cells[:100]),
            mark_of_titles=decimal_mark(cell for cells in table.layout.titles for cell in cells),
            missing_values=request.dialect.missing_values,
        )
        header = table.layout.header_line
        form = table.form + {None: ", no header", 0: ""}.get(header, f", header row at line {header}")
        labels = {role: [table.layout.label(c) for c in found] for role, found in selection.columns.items()}
        self._part = Part(member, {"line": self._lines}, form, labels, notes=self._body.notes)

    def parse(self) -> Part:
        part, columns = self._part, self._selection.columns
        if not len(self._lines):
            raise EmptyTableError("it has no whole data row. Check that the export finished.")
        is_filled = self._filled_rows([c for role in columns for c in columns[role]])
        keep = self._read_turbines(is_filled) if "turbine" in columns else is_filled.copy()
        for role in (role for role in self._request.kind.text_roles if role in columns):
            coded = encode(self._take(role, columns[role][0]))
            part.arrays[role], part.texts[role] = coded.codes.astype(np.int32), coded.texts
        for role in (role for role in STAMP_ROLES if role in columns):
            part.arrays[role] = self._read_stamps(role, is_filled)
            keep &= ~np.isnan(part.arrays[role])
        if not keep.any():
            raise EmptyTableError("it has no usable data row. Check that the export finished.")
        for role, array in part.arrays.items():
            array = array if keep.all() else array[keep]
            part.arrays[role] = array.astype(np.int64) if role in STAMP_ROLES else array
        values = {
            role: self._read_role(role, keep) for role in columns if role in self._request.kind.number_roles
        }
        self._store_values(values)
        for role, rivals in self._selection.rivals.items():
            names = listed([quoted(self._layout.names[column]) for column in rivals])
            part.notes.append(f"{role} is not read, as it could be {names}. Choose with `columns.{role}`.")
        titled = next(filter(None, map(_TITLED_TURBINE.fullmatch, self._titles)), None)
        part.titled_turbine = turbine_id(titled[1]) if titled else None
        return part

    def _filled_rows(self, columns: list[int]) -> np.ndarray:
        is_filled = np.zeros(len(self._lines), bool)
        for column in columns:
            is_filled |= pc.is_valid(self._body.cells[column]).to_numpy()
        return is_filled

    def _take(self, role: str, column: int) -> pa.ChunkedArray:
        """A column's cells, which are let go unless another role shares them."""
        is_shared = any(column in found for other, found in self._selection.columns.items() if other != role)
        return self._body.cells[column] if is_shared else self._body.cells.pop(column)

    def _read_turbines(self, is_filled: np.ndarray) -> np.ndarray:
        coded = encode(self._take("turbine", self._selection.columns["turbine"][0]))
        codes, names = pd.factorize(np.array([turbine_id(text) for text in coded.texts], dtype=object))
        self._part.turbines = names.tolist()
        self._part.arrays["turbine"] = turbines = codes.astype(np.int32)[coded.codes]
        is_turbine = np.array([bool(name) and not TOTALS.fullmatch(plain(name)) for name in names])
        if not is_turbine.any():
            self._part.turbines = []
            del self._part.arrays["turbine"]
            return is_filled.copy()
        aside = self._lines[is_filled & ~is_turbine[turbines]]
        if len(aside):
            self._part.notes.append(
                f"{counted(len(aside), 'row')} set aside as totals or without a turbine ({at_lines(aside)})."
            )
        return is_filled & is_turbine[turbines]

    def _read_stamps(self, role: str, is_filled: np.ndarray) -> Numbers:
        part, request, dialect = self._part, self._request, self._request.dialect
        cells = joined([encode(self._take(role, column)) for column in self._selection.columns[role]])
        column = StampColumn(" + ".join(part.columns[role]), cells, self._lines, is_filled)
        order = dialect.date_order or order_spelt_in(column.label) or part.date_order
        in_order = dialect.model_copy(update={"date_order": order})
        wall = column.wall_times(replace(request, dialect=in_order))
        is_unread = np.isnan(wall.seconds)
        self._refuse_changed_header(role, cells, is_unread)
        zone = zone_for(
            dialect.timezone, stated_zone(part.columns[role], self._layout.titles), request.timezone
        )
        if role == "time":
            instants = self._series_instants(column, wall, zone)
        else:
            if role == "end":
                _refuse_bare_dates(column)
            # At a clock change: known no sooner, and in force no shorter, than the stamp might mean.
            choose = np.minimum if role == "start" else np.maximum
            instants = choose(*candidate_instants(wall, zone))[cells.codes]
        is_marked = np.array(wall.zones, dtype=object)[~is_unread] != ""
        part.form += (
            f"\n{role}: date order {wall.form}; {'own offsets' if is_marked.all() else f'zone {zone}'}"
        )
        part.date_order = part.date_order or wall.order
        part.notes += wall.notes
        return instants

    def _series_instants(self, column: StampColumn, wall: WallTimes, zone: tzinfo) -> Numbers:
        part = self._part
        part.suggests_end_stamps = bool(
            "24:00" in wall.form
            or _END_IN_HEADER.search(plain(column.label))
            or _END_IN_TITLE.search(plain(" ".join(self._titles)))
        )
        series = part.arrays.get("turbine", np.zeros(len(self._lines), np.int8))
        if "issued" in part.arrays:
            series = pd.factorize(part.arrays["issued"])[0]
        # Rows that hold nothing but a stamp may pad the skipped hour.
        column.is_filled = self._filled_rows(list(self._body.cells))
        return column.instants(wall, zone, series, self._request)

    def _refuse_changed_header(self, role: str, stamps: Coded, is_unread: np.ndarray) -> None:
        """Exports that were joined end to end must all have the same columns."""
        names = [plain(name) for name in self._layout.names]
        texts = {code: plain(stamps.texts[code]) for code in np.flatnonzero(is_unread)}
        headers = [code for code, text in texts.items() if text and text in names]
        for row in np.flatnonzero(np.isin(stamps.codes, headers))[:1000].tolist() if headers else ():
            found = {column: str(cells[row].as_py() or "") for column, cells in self._body.cells.items()}
            found[self._selection.columns[role][0]] = stamps.at(row)
            if any(plain(text) not in names[column] or not text for column, text in found.items()):
                raise InputError(
                    f"line {self._lines[row]} starts a new header with other columns or units. "
                    "Split the file there, and list both halves in `files`."
                )

    def _unit(self, role: str) -> str | None:
        layout, columns = self._layout, self._selection.columns[role]
        units = {layout.units[c] or unit_in_cells(layout.sample_of(c)) for c in columns} & set(units_of(role))
        if len(units) > 1:
            raise InputError(f"the columns of {role} have different units. Export them in one unit.")
        return units.pop() if units else None

    def _ceiling(self, role: str, unit: str | None) -> float | None:
        request = self._request
        if not units_of(role):
            return None
        if role not in POWER_ROLES:
            return {"pressure": 1100, "irradiance": 1500}.get(role, 400)
        unit = request.units.get(role) or unit or request.units.get("power") or self._part.units.get("power")
        if unit is None or request.capacity_mw is None:
            return None
        return request.capacity_mw / mw_per_unit(unit, request.capacity_mw)

    def _read_role(self, role: str, keep: np.ndarray) -> list[Numbers]:
        part, unit = self._part, self._unit(role)
        if unit:
            part.units[role] = unit
        context = replace(
            self._context,
            ceiling=self._ceiling(role, unit),
            unit="deg" if role == "wind_direction" else unit,
            has_logger_codes=bool(units_of(role)),
        )
        columns = []
        for column, label in zip(self._selection.columns[role], part.columns[role], strict=True):
            cells = self._take(role, column)
            try:
                values, notes = read_numbers(cells, context)
            except InputError as error:
                raise InputError(f"column {quoted(label)}: {error}") from None
            part.notes += [f"column {quoted(label)}: {note}" for note in notes]
            garbled = np.flatnonzero((values == GARBLED) & keep)
            if len(garbled):
                part.notes.append(
                    f"column {quoted(label)}: {counted(len(garbled), 'cell')} without a usable number, "
                    f"such as {quoted(cells[int(garbled[0])].as_py())}, taken as missing "
                    f"({at_lines(self._lines[garbled])})."
                )
            columns.append(values if keep.all() else values[keep])
        return columns

    def _store_values(self, values: dict[str, list[Numbers]]) -> None:
        """With a column per turbine, each row becomes a row for each turbine."""
        part, owners = self._part, self._selection.turbines
        if not owners:
            part.arrays |= {role: columns[0] for role, columns in values.items()}
            return
        part.turbines = turbines = owners["power"]
        count = len(part)
        part.arrays = {role: np.repeat(array, len(turbines)) for role, array in part.arrays.items()}
        part.arrays["turbine"] = np.tile(np.arange(len(turbines), dtype=np.int32), count)
        part.shared_roles = [role for role in values if role not in owners]
        for role, columns in values.items():
            own = (
                dict(zip(owners[role], columns, strict=True))
                if role in owners
                else dict.fromkeys(turbines, columns[0])
            )
            part.arrays[role] = np.column_stack(
                [own.get(name, np.full(count, np.nan)) for name in turbines]
            ).ravel()
