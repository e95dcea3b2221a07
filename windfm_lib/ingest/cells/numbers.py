"""Reads a column of numbers. A blank is NaN, and anything else that is not a value is `GARBLED`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.units import as_unit, folded
from windfm_lib.ingest.faults import quoted

GARBLED = np.inf
Numbers = NDArray[np.float64]

_PLAIN = r"^[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,3})?$"
_WITH_UNIT = re.compile(r"([-+]?[0-9][0-9.,]*) ?([^\d\s.,].*)")
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905
# A logger's codes for "no value". They are real readings where others of that size occur.
_NEGATIVE_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999.9, -32767, -32768, -99999, -999999)
_CODES = (
    *_NEGATIVE_CODES,
    999,
    999.9,
    9999,
    9999.9,
    32767,
    65535,
    99999,
    999999,
    2**31 - 1,
    -(2**31),
    2**32 - 1,
)


@dataclass(frozen=True)
class NumberContext:
    """What is known beyond the column itself. `ceiling` is the largest value that would be believable."""

    chosen_mark: str | None = None
    separator: str = ""
    mark_of_rows: str | None = None
    mark_of_titles: str | None = None
    ceiling: float | None = None
    unit: str | None = None
    missing_values: tuple[float, ...] = ()
    has_logger_codes: bool = True


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _either_way(mark: str) -> str:
    return rf"^[-+(−]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}([^0-9.,eE][^0-9]*)?$"


def _shows_decimal(mark: str) -> str:
    """Cells in which `mark` must be the decimal mark, or the other one must group thousands."""
    decimals = (
        rf"[0-9]*[{mark}]([0-9]{{1,2}}|[0-9]{{4,}}|[0-9]+[eE][-+]?[0-9]+)|(0|[0-9]{{4,}})?[{mark}][0-9]+"
    )
    grouped = (
        rf"[0-9]{{1,3}}(([{_other(mark)} '\xa0][0-9]{{3}})+[{mark}][0-9]+|([{_other(mark)}][0-9]{{3}}){{2,}})"
    )
    return rf"^[-+]?({decimals}|{grouped})$"


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that clearly most of the telling cells use.

    >>> decimal_mark(["12.899", "7,5"]), decimal_mark(["12.899"])
    (',', None)
    """
    text = pa.array(list(cells), pa.string())
    dots, commas = (_count(text, _shows_decimal(mark)) for mark in ".,")
    return "." if dots > 4 * commas else "," if commas > 4 * dots else None


def unit_in_cells(cells: Iterable[str]) -> str | None:
    """The unit of cells such as '12.5 kW'."""
    units = [as_unit(match[2]) for cell in cells if (match := _WITH_UNIT.fullmatch(cell))]
    return max(units, key=units.count, default=None)


def _count(text: pa.ChunkedArray, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(text, pattern)).as_py() or 0


def read_numbers(cells: pa.ChunkedArray, context: NumberContext) -> tuple[Numbers, list[str]]:
    """The values, and notes on what had to be inferred."""
    notes = []
    if pa.types.is_string(cells.type):
        values = np.empty(len(cells))
        start = 0
        for chunk in filter(len, cells.chunks):
            values[start : start + len(chunk)] = _as_decimals(chunk, context.unit)
            start += len(chunk)
        for mark in ".,":
            notes += _apply_grouping(cells, values, mark, context)
    else:
        values = pc.cast(cells, pa.float64(), safe=False).to_numpy().copy()
    values[(np.abs(values) > 1e15) | np.isin(values, context.missing_values)] = GARBLED
    if context.has_logger_codes:
        _mark_codes(values)
    return values, notes


def _as_decimals(text: pa.Array, unit: str | None) -> Numbers:
    """Each cell on its own, with a lone dot or comma taken as the decimal mark."""
    if _holds(text, ","):
        return _by_pattern(text, unit)
    # One cell of error text fails the whole cast, which is many times faster than a pattern.
    is_odd = _ends_in_no_digit(text)
    try:
        values = pc.cast(pc.if_else(is_odd, None, text) if is_odd.any() else text, pa.float64())
    except pa.ArrowInvalid:
        return _by_pattern(text, unit)
    numbers = values.to_numpy(zero_copy_only=False, writable=True)
    if is_odd.any():
        numbers[is_odd] = _by_pattern(text.filter(is_odd), unit)
    return numbers


def _ends_in_no_digit(text: pa.Array) -> NDArray[np.bool_]:
    _, offsets, characters = text.buffers()
    if not characters:
        return np.ones(len(text), bool)
    ends = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    last = np.frombuffer(characters, np.uint8)[ends[1:] - 1]
    return (ends[1:] > ends[:-1]) & ((last < ord("0")) | (last > ord("9")))


def _by_pattern(text: pa.Array, unit: str | None) -> Numbers:
    text = pc.utf8_trim_whitespace(text)
    is_plain = pc.match_substring_regex(text, _PLAIN)
    plain = pc.replace_substring(pc.if_else(is_plain, text, None), ",", ".")
    numbers = pc.cast(plain, pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    is_odd = pc.invert(pc.fill_null(is_plain, True))
    odd = text.filter(is_odd).dictionary_encode()
    spelt = np.array([_odd_number(cell, unit) for cell in odd.dictionary.to_pylist()])
    numbers[is_odd.to_numpy(zero_copy_only=False)] = spelt[odd.indices.to_numpy()]
    return numbers


def _odd_number(cell: str, unit: str | None) -> float:
    text = folded(cell).strip("'\"=").replace("−", "-").replace("–", "-")
    if not text:
        return np.nan
    if unit == "deg" and text in _COMPASS:
        return _COMPASS.index(text) * 22.5
    if unit and (match := _WITH_UNIT.fullmatch(text)) and as_unit(match[2]) == unit:
        text = match[1]
    text = re.sub(r"^\((.+)\)$|^([^-]+)-$", r"-\1\2", text)
    grouped = re.fullmatch(r"([-+]?[0-9]{1,3}([ '’.,])[0-9]{3}(?:\2[0-9]{3})*)((?!\2)[.,][0-9]*)?", text)
    if grouped and not re.match(_PLAIN, text):
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    return float(text.replace(",", ".")) if re.match(_PLAIN, text) else GARBLED


def _apply_grouping(cells: pa.ChunkedArray, values: Numbers, mark: str, context: NumberContext) -> list[str]:
    """Multiply cells such as 12.899 by a thousand where their mark groups thousands."""
    if context.chosen_mark == mark or not any(_holds(chunk, mark) for chunk in cells.chunks):
        return []
    has_rival = context.chosen_mark or any(_holds(chunk, _other(mark)) for chunk in cells.chunks)
    if not has_rival and _count(cells.slice(0, 1000), _shows_decimal(mark)) > 10:
        return []
    text = pc.utf8_trim_whitespace(cells)
    is_open = pc.fill_null(pc.match_substring_regex(text, _either_way(mark)), False).to_numpy()
    if not is_open.any():
        return []
    example = text[int(is_open.argmax())].as_py()
    is_grouping, is_guess = _groups_thousands(text, values[is_open], mark, example, context)
    if is_grouping:
        values[is_open] = np.round(values[is_open] * 1000)
    if not is_guess:
        return []
    return [
        f"{quoted(example)} could be a decimal or thousands, and is read as {values[is_open][0]:g}. "
        f'Set `decimal` to "." or "," to confirm or change that.'
    ]


def _holds(chunk: pa.Array, mark: str) -> bool:
    characters = chunk.buffers()[2]
    return characters is not None and mark.encode() in characters.to_pybytes()


def _groups_thousands(
    text: pa.ChunkedArray, open_values: Numbers, mark: str, example: str, context: NumberContext
) -> tuple[bool, bool]:
    """Whether the mark groups thousands, and whether that is a guess. The nearest evidence decides."""
    if context.chosen_mark:
        return True, False
    as_decimal, as_grouping = _count(text, _shows_decimal(mark)), _count(text, _shows_decimal(_other(mark)))
    if min(as_decimal, as_grouping) > max(1, 0.05 * (as_decimal + as_grouping)):
        raise InputError(
            f"both decimal points and decimal commas occur, so {quoted(example)} is ambiguous. "
            'Set `decimal` to "." or ",".'
        )
    if as_decimal or as_grouping:
        return as_grouping > as_decimal, False
    if context.ceiling is not None and np.quantile(np.abs(open_values), 0.9) * 1000 > 2 * context.ceiling:
        return False, False
    if context.mark_of_rows:
        return context.mark_of_rows != mark, False
    if context.separator == ",":
        return mark == ",", False
    if context.mark_of_titles and context.mark_of_titles != mark:
        return True, False
    return context.ceiling is not None and not _count(text, "^-?[0-9]{4,}$"), True


def _mark_codes(values: Numbers) -> None:
    values[values == -9999] = GARBLED
    is_code = np.isin(values, _CODES)
    if is_code.any():
        real = values[~is_code & np.isfinite(values)]
        lowest, highest = real.min(initial=0), real.max(initial=0)
        values[is_code & ((values < 2 * lowest) | (values > 3 * highest))] = GARBLED
