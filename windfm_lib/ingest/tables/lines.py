"""Splits lines of text into cells: by which separator, with what quoting, and whether one is cut off."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from statistics import median

from windfm_lib.ingest.tables.layout import Row, is_dated, is_number

SEPARATORS = ("\t", ";", ",", "|", "，")
# Blanks as the separator: runs of them, any that do not split a stamp, or any at all.
BLANKS = (r"\s{2,}", r"(?<!\s)\s+(?!\s|\d\d?:\d\d|[(\[])", r"\s+")
MAX_LINE_BYTES = 1 << 17


def declared_separator(first_line: str) -> str | None:
    declared = re.fullmatch(r'"?sep=(.)"?', first_line.rstrip("\r"), re.IGNORECASE)
    return declared[1] if declared else None


def find_separator(lines: list[str], chosen: str | None) -> str:
    if chosen and chosen != " ":
        return chosen
    present = [] if chosen else [mark for mark in SEPARATORS if any(mark in line for line in lines)]
    # The usual file has one of the marks alone, and its last lines show that it sets the dates apart.
    if len(present) == 1 and _fit(lines[-10:], present[0])[0]:
        return present[0]
    sample = lines if len(lines) <= 60 else lines[:20] + lines[-40:]
    fits = {mark: _fit(sample, mark) for mark in present}
    if not any(fit[0] for fit in fits.values()):
        fits |= {mark: _fit(sample, mark) for mark in BLANKS}
    if len(fits) == 1:
        return next(iter(fits))
    # Prose above the header may hold dates and any mark, so the separator must also split the last lines.
    last = [line for line in lines[-60:] if re.search(r"\d", line)][-8:]
    split = {mark: sum(_holds_values(line, mark) for line in last) for mark in fits}
    return max(fits, key=lambda mark: (2 * split[mark] > max(split.values()), fits[mark]))


def _holds_values(line: str, separator: str) -> bool:
    """Blanks also split a sentence, so there at least half of the cells must be values."""
    cells = split_line(line, separator)
    values = sum(is_number(cell) or is_dated(cell) for cell in cells[:24])
    return len(cells) > 1 and values > 0 and (separator not in BLANKS or 2 * values >= len(cells[:24]))


def _fit(lines: list[str], separator: str) -> tuple[bool, bool, int, int]:
    """Whether a separator sets dates apart and suits a header, and how many rows and values it gives."""
    rows = [row.cells for row in split_rows(lines, separator, 1) if len(row.cells) > 1]
    values = [sum(is_number(cell) or is_dated(cell) for cell in cells[:24]) for cells in rows]
    widths = Counter(len(cells) for cells, count in zip(rows, values, strict=True) if count)
    width, regular = widths.most_common(1)[0] if widths else (0, 0)
    dated = sum(any(map(is_dated, cells[:12] + cells[-12:])) for cells in rows)
    has_header = any(len(cells) == width and not count for cells, count in zip(rows, values, strict=True))
    return 4 * dated > regular > 0, has_header, regular, separator not in BLANKS


def split_line(line: str, separator: str) -> list[str]:
    if separator in BLANKS:
        return [cell.strip('"') for cell in re.split(separator, line.strip().removeprefix("#").strip())]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    if line.count('"') % 2 or len(line) > MAX_LINE_BYTES:
        return [cell.strip().strip('"') for cell in line.split(separator)]
    cells = next(csv.reader([line.replace("\r", "")], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def split_rows(lines: Iterable[str], separator: str, first_line: int) -> Iterator[Row]:
    """A quoted cell may span lines, but a stray quote may not swallow the dated rows after it."""
    held: list[Row] = []
    text = ""
    for number, line in enumerate(lines, first_line):
        row, is_odd = Row(number, split_line(line, separator)), line.count('"') % 2
        if held and (len(held) > 20 or (len(row.cells) > 1 and any(map(is_dated, row.cells)) and not is_odd)):
            yield from held
            held = []
        if held and is_odd and not (any(map(is_dated, row.cells)) and any(map(is_dated, held[0].cells))):
            yield Row(held[0].line, split_line(f"{text} {line}", separator))
            held = []
        elif held or is_odd:
            text = f"{text} {line}" if held else line
            held.append(row)
        else:
            yield row
    yield from held


def looks_cut(cell: str, above: list[str]) -> bool:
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
    return is_fixed or (len(decimals) >= 20 and own < median(decimals) - 1 and cell != "0")
