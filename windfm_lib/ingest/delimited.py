"""Opens CSV and its relatives. Arrow reads regular rows; the standard library reads the irregular ones."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from windfm_lib.errors import InputError
from windfm_lib.ingest.decoding import decode
from windfm_lib.ingest.faults import at_lines, counted, quoted
from windfm_lib.ingest.table import (
    HEAD_ROWS,
    Body,
    Layout,
    NameScore,
    Row,
    Table,
    find_layout,
    is_dated,
    is_number,
    refuse_too_wide,
)
from windfm_lib.settings.sources import Dialect

_SEPARATORS = ("\t", ";", ",", "|", "，")
# Blanks as the separator: runs of them, any that do not split a stamp, or any at all.
_BLANKS = (r"\s{2,}", r"(?<!\s)\s+(?!\s|\d\d?:\d\d|[(\[])", r"\s+")
_HEAD_BYTES = 1 << 21
_MAX_LINE_BYTES = 1 << 17
_MAX_RAGGED_ROWS = 2_000
_COMMENT = re.compile(rb"^#(?!N/A|[A-Z/0]+[!?])[^\r\n]*", re.MULTILINE)


def open_text(content: bytes, dialect: Dialect, score: NameScore) -> Table:
    content, encoding = decode(content, dialect.encoding)
    lines = content[:_HEAD_BYTES].decode(errors="replace").split("\n")
    lines = lines[
        : min(HEAD_ROWS + (dialect.header_row or 0), len(lines) - (len(content) > _HEAD_BYTES) or 1)
    ]
    longest = max(lines, key=len)
    refuse_too_wide(max(map(longest.count, _SEPARATORS)))
    if len(longest) > _MAX_LINE_BYTES:
        raise InputError(f"a line is above the limit of {_MAX_LINE_BYTES:,} characters. Is this a table?")
    separator = _separator(lines, dialect.separator)
    layout = find_layout(list(_rows(lines, separator, 1)), dialect.header_row, score)
    reader = _BodyReader(
        content, separator, layout, by_arrow=not any(f'{separator} "' in line for line in lines)
    )
    shown = "blanks" if separator in _BLANKS else "tab" if separator == "\t" else repr(separator)
    return Table(f"text, encoding {encoding}, separator {shown}", layout, reader.read, separator)


def _separator(lines: list[str], chosen: str | None) -> str:
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].rstrip("\r"), re.IGNORECASE)
    chosen = chosen or (declared[1] if declared else None)
    if chosen and chosen != " ":
        return chosen
    present = [] if chosen else [mark for mark in _SEPARATORS if any(mark in line for line in lines)]
    sample = lines if len(lines) <= 60 else lines[:20] + lines[-40:]
    fits = {mark: _fit(sample, mark) for mark in present}
    if not any(fit[0] for fit in fits.values()):
        fits |= {mark: _fit(sample, mark) for mark in _BLANKS}
    return max(fits, key=lambda mark: fits[mark])


def _fit(lines: list[str], separator: str) -> tuple[bool, bool, int, int]:
    """Whether a separator sets dates apart and suits a header, and how many rows and values it gives."""
    rows = [row.cells for row in _rows(lines, separator, 1) if len(row.cells) > 1]
    values = [sum(is_number(cell) or is_dated(cell) for cell in cells[:24]) for cells in rows]
    widths = Counter(len(cells) for cells, count in zip(rows, values, strict=True) if count)
    width, regular = widths.most_common(1)[0] if widths else (0, 0)
    dated = sum(any(map(is_dated, cells[:12] + cells[-12:])) for cells in rows)
    has_header = any(len(cells) == width and not count for cells, count in zip(rows, values, strict=True))
    return 2 * dated > regular > 0, has_header, regular, separator not in _BLANKS


def _cells(line: str, separator: str) -> list[str]:
    if separator in _BLANKS:
        return [cell.strip('"') for cell in re.split(separator, line.strip().removeprefix("#").strip())]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    if line.count('"') % 2 or len(line) > _MAX_LINE_BYTES:
        return [cell.strip().strip('"') for cell in line.split(separator)]
    cells = next(csv.reader([line.replace("\r", "")], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _rows(lines: Iterable[str], separator: str, first_line: int) -> Iterator[Row]:
    """A quoted cell may span lines, but a stray quote may not swallow the dated rows after it."""
    held: list[Row] = []
    text = ""
    for number, line in enumerate(lines, first_line):
        row, is_odd = Row(number, _cells(line, separator)), line.count('"') % 2
        if held and (len(held) > 20 or (len(row.cells) > 1 and any(map(is_dated, row.cells)) and not is_odd)):
            yield from held
            held = []
        if held and is_odd and not (any(map(is_dated, row.cells)) and any(map(is_dated, held[0].cells))):
            yield Row(held[0].line, _cells(f"{text} {line}", separator))
            held = []
        elif held or is_odd:
            text = f"{text} {line}" if held else line
            held.append(row)
        else:
            yield row
    yield from held


class _BodyReader:
    """Reads the rows under the header, and gives up the file's bytes as it does."""

    def __init__(self, content: bytes, separator: str, layout: Layout, by_arrow: bool) -> None:
        self._content, self._separator, self._layout = content, separator, layout
        self._by_arrow = by_arrow and len(separator.encode()) == 1
        self._width = Counter(len(row.cells) for row in layout.sample).most_common(1)[0][0]
        self._long: list[int] = []
        self._short: list[int] = []
        self._notes: list[str] = []

    def read(self, columns: Sequence[int]) -> Body:
        self._refuse_shifted_columns()
        content, self._content = self._content, b""
        start = 0
        for _ in range(self._layout.first_line - 1):
            start = content.index(b"\n", start) + 1
        if content.find(b"\n#", start) >= 0 and not self._layout.sample[0].cells[0].startswith("#"):
            content = _COMMENT.sub(b"", content)
            start = sum(map(len, islice(io.BytesIO(content), self._layout.first_line - 1)))
        end = self._end_of_whole_rows(content, start, columns)
        by_arrow = self._by_arrow and max(columns) < self._width and end > start
        body = (self._with_arrow(content, start, end, columns) if by_arrow else None) or self._line_by_line(
            content[start:end], columns
        )
        if self._long:
            self._notes.append(
                f"{counted(len(self._long), 'row')} set aside for having more cells than the header "
                f"({at_lines(self._long)})."
            )
        if self._short:
            self._notes.append(
                f"{counted(len(self._short), 'row')} with fewer cells than the others, read as ending in "
                f"blanks ({at_lines(self._short)})."
            )
        body.notes = self._notes
        return body

    def _refuse_shifted_columns(self) -> None:
        layout = self._layout
        named = max((column + 1 for column, name in enumerate(layout.names) if name), default=self._width)
        spilt = [row for row in layout.sample if len(row.cells) > named and is_number(row.cells[named])]
        if 5 * len(spilt) > len(layout.sample) and len(spilt) > 1:
            raise InputError(
                f"line {spilt[0].line} and others have more values than the header has names. If numbers hold "
                "unquoted commas, export with another separator. Else set `header_row = 0` and give "
                "`columns` by position."
            )
        self._most_cells = max(named, self._width)

    def _end_of_whole_rows(self, content: bytes, start: int, columns: Sequence[int]) -> int:
        """Leave out a last line that was cut off while the file was being written."""
        last_start = max(content.rfind(b"\n") + 1, start)
        text = content[last_start:].decode(errors="replace")
        last = _cells(text, self._separator)
        tail = (
            content[max(start, last_start - 20_000) : last_start].decode(errors="replace").split("\n")[1:-1]
        )
        earlier = [_cells(line, self._separator) for line in tail]
        if not any(last) or not earlier or len(last) - 1 > max(columns):
            return len(content)
        is_short = len(last) < self._width and all(len(cells) != len(last) for cells in earlier)
        above = [cells[len(last) - 1] for cells in earlier if len(cells) >= len(last)]
        if not (is_short or text.count('"') % 2 or _looks_cut(last[-1], above)):
            return len(content)
        line = content.count(b"\n") + 1
        self._notes.append(f"the last line ({line}) looks cut off, and is set aside: {quoted(text)}.")
        return last_start

    def _picked(self, row: Row, columns: Sequence[int]) -> list[str | None]:
        cells = row.cells
        if any(cells[self._most_cells :]):
            self._long.append(row.line)
            return [None] * len(columns)
        if 1 < len(cells) < self._width and any(map(is_dated, cells)):
            self._short.append(row.line)
        return [cells[column] or None if column < len(cells) else None for column in columns]

    def _with_arrow(self, content: bytes, start: int, end: int, columns: Sequence[int]) -> Body | None:
        ragged: list[tuple[int, str]] = []

        def hold(row: arrow_csv.InvalidRow) -> str:
            ragged.append((row.number, row.text))
            return "skip" if len(ragged) < _MAX_RAGGED_ROWS else "error"

        names = [str(column) for column in columns]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(pa.py_buffer(content)[start:end]),
                arrow_csv.ReadOptions(use_threads=False, column_names=[str(c) for c in range(self._width)]),
                arrow_csv.ParseOptions(
                    delimiter=self._separator, ignore_empty_lines=False, invalid_row_handler=hold
                ),
                arrow_csv.ConvertOptions(
                    include_columns=names,
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        count = content.count(b"\n", start, end) + (content[end - 1 : end] != b"\n")
        if len(table) + len(ragged) != count:
            return None
        first_line, pieces, taken = self._layout.first_line, [], 0
        for index, (number, text) in enumerate(ragged):
            cells = self._picked(Row(first_line + number - 1, _cells(text, self._separator)), columns)
            pieces.append(table.slice(taken, number - 1 - index - taken))
            pieces.append(pa.table([[cell] for cell in cells], schema=table.schema))
            taken = number - 1 - index
        table = pa.concat_tables([*pieces, table.slice(taken)])
        lines = np.arange(first_line, first_line + count, dtype=np.int32)
        return Body(dict(zip(columns, table.columns, strict=True)), lines)

    def _line_by_line(self, content: bytes, columns: Sequence[int]) -> Body:
        text = (line.decode(errors="replace").rstrip("\r\n") for line in io.BytesIO(content))
        rows = _rows(text, self._separator, self._layout.first_line)
        chunks: dict[int, list[pa.Array]] = {column: [] for column in columns}
        lines = [np.empty(0, np.int32)]
        while batch := list(islice(rows, 20_000)):
            lines.append(np.array([row.line for row in batch], np.int32))
            picked = zip(*(self._picked(row, columns) for row in batch), strict=True)
            for column, cells in zip(columns, picked, strict=True):
                chunks[column].append(pa.array(cells, pa.string()))
        return Body({c: pa.chunked_array(chunks[c], pa.string()) for c in columns}, np.concatenate(lines))


def _looks_cut(cell: str, above: list[str]) -> bool:
    """Whether a last cell is written less fully than all the cells above it."""
    if re.fullmatch(r"[-+]|[-+]?\d+[.,]|[-+]?[\d.,]+[eE][-+]?", cell) and not any(c == cell for c in above):
        return True
    if is_dated(cell):
        return len(above) > 5 and len(cell) < min(map(len, above))
    decimals = [len(match[1]) if (match := re.search(r"[.,](\d+)$", c)) else 0 for c in above if is_number(c)]
    own = len(match[1]) if (match := re.search(r"[.,](\d+)$", cell)) else 0
    if not is_number(cell) or not decimals or own >= min(decimals):
        return False
    # Trailing zeros show a fixed number of decimals. Without them a round value is no surprise, unless rare.
    is_fixed = len(set(decimals)) == 1 and any(re.search(r"[.,]\d*0$", other) for other in above)
    return is_fixed or (len(decimals) >= 20 and own < np.median(decimals) - 1 and cell != "0")
