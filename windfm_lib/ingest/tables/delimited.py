"""Opens CSV and its relatives. Arrow reads regular rows; the standard library reads the irregular ones."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from windfm_lib.errors import InputError
from windfm_lib.ingest.faults import at_lines, counted, quoted
from windfm_lib.ingest.files.encodings import decode
from windfm_lib.ingest.tables.layout import (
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
from windfm_lib.ingest.tables.lines import (
    BLANKS,
    MAX_LINE_BYTES,
    SEPARATORS,
    declared_separator,
    find_separator,
    looks_cut,
    split_line,
    split_rows,
)
from windfm_lib.settings.sources import Dialect

_HEAD_BYTES = 1 << 21
_MAX_RAGGED_ROWS = 2_000
_QUOTED_LINE = re.compile(rb'^"((?:[^"\n]|"")*)"(?=\r?$)', re.MULTILINE)
_COMMENT = re.compile(rb"^#(?!N/A|[A-Z/0]+[!?])[^\r\n]*", re.MULTILINE)


def open_text(content: bytes, dialect: Dialect, score: NameScore) -> Table:
    content, encoding = decode(content, dialect.encoding)
    # A spreadsheet that took each line for one cell saves it in quotes.
    if all(_QUOTED_LINE.fullmatch(line) for line in content[:4096].splitlines()[:3] or [b""]):
        content = _QUOTED_LINE.sub(lambda line: line[1].replace(b'""', b'"'), content)
    lines = content[:_HEAD_BYTES].decode(errors="replace").split("\n")
    lines = lines[
        : min(HEAD_ROWS + (dialect.header_row or 0), len(lines) - (len(content) > _HEAD_BYTES) or 1)
    ]
    longest = max(lines, key=len)
    refuse_too_wide(max(map(longest.count, SEPARATORS)))
    if len(longest) > MAX_LINE_BYTES:
        raise InputError(f"a line is above the limit of {MAX_LINE_BYTES:,} characters. Is this a table?")
    from_header = lines[(dialect.header_row or 1) - 1 :] or lines
    separator = find_separator(from_header, dialect.separator or declared_separator(lines[0]))
    layout = find_layout(list(split_rows(lines, separator, 1)), dialect.header_row, score)
    reader = _BodyReader(
        content, separator, layout, by_arrow=not any(f'{separator} "' in line for line in lines)
    )
    shown = "blanks" if separator in BLANKS else "tab" if separator == "\t" else repr(separator)
    return Table(f"text, encoding {encoding}, separator {shown}", layout, reader.read, separator)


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
        self._refuse_shifted_columns(columns)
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

    def _refuse_shifted_columns(self, columns: Sequence[int]) -> None:
        """Unnamed last columns are sound if the header has cells for them, or one of them is asked for."""
        layout = self._layout
        named = max((column + 1 for column, name in enumerate(layout.names) if name), default=self._width)
        spilt = [row for row in layout.sample if len(row.cells) > named and is_number(row.cells[named])]
        is_even = 20 * sum(len(row.cells) != self._width for row in layout.sample) < len(layout.sample)
        is_meant = is_even and (layout.header_width >= self._width or max(columns) >= named)
        if 5 * len(spilt) > len(layout.sample) and len(spilt) > 1 and not is_meant:
            raise InputError(
                f"line {spilt[0].line} and others have more values than the header has names. "
                "If numbers hold unquoted commas, export with another separator. "
                "Else set `header_row = 0` and give `columns` by position."
            )
        self._most_cells = max(named, self._width)

    def _end_of_whole_rows(self, content: bytes, start: int, columns: Sequence[int]) -> int:
        """Leave out a last line that was cut off while the file was being written."""
        last_start = max(content.rfind(b"\n") + 1, start)
        text = content[last_start:].decode(errors="replace")
        last = split_line(text, self._separator)
        if not any(last) or len(last) - 1 > max(columns):
            return len(content)
        tail = (
            content[max(start, last_start - 20_000) : last_start].decode(errors="replace").split("\n")[1:-1]
        )
        earlier = [split_line(line, self._separator) for line in tail]
        if not earlier:
            return len(content)
        is_short = len(last) < self._width and all(len(cells) != len(last) for cells in earlier)
        above = [cells[len(last) - 1] for cells in earlier if len(cells) >= len(last)]
        if not (is_short or text.count('"') % 2 or looks_cut(last[-1], above)):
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
            cells = self._picked(Row(first_line + number - 1, split_line(text, self._separator)), columns)
            pieces.append(table.slice(taken, number - 1 - index - taken))
            pieces.append(pa.table([[cell] for cell in cells], schema=table.schema))
            taken = number - 1 - index
        table = pa.concat_tables([*pieces, table.slice(taken)])
        lines = np.arange(first_line, first_line + count, dtype=np.int32)
        return Body(dict(zip(columns, table.columns, strict=True)), lines)

    def _line_by_line(self, content: bytes, columns: Sequence[int]) -> Body:
        text = (line.decode(errors="replace").rstrip("\r\n") for line in io.BytesIO(content))
        rows = split_rows(text, self._separator, self._layout.first_line)
        chunks: dict[int, list[pa.Array]] = {column: [] for column in columns}
        lines = [np.empty(0, np.int32)]
        while batch := list(islice(rows, 20_000)):
            lines.append(np.array([row.line for row in batch], np.int32))
            picked = zip(*(self._picked(row, columns) for row in batch), strict=True)
            for column, cells in zip(columns, picked, strict=True):
                chunks[column].append(pa.array(cells, pa.string()))
        return Body({c: pa.chunked_array(chunks[c], pa.string()) for c in columns}, np.concatenate(lines))
