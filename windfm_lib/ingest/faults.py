"""The faults that the reader tells apart, and the wording that all messages share."""

import json
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from windfm_lib.errors import InputError


class EmptyTableError(InputError):
    """A table without rows. Beside good ones it is only a warning."""


class UnfitTableError(InputError):
    """A table without the needed columns. Beside a good one in the same workbook or archive it is skipped."""


class ImpossibleYearError(InputError):
    """Most stamps are in years when no wind farm ran."""


class UndecidedDatesError(InputError):
    """Dates that read well in several orders. `days` holds the day numbers that each order gives."""

    def __init__(self, message: str, days: dict[str, list[int]] | None = None) -> None:
        super().__init__(message)
        self.days = days or {}


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few of many.

    >>> listed(range(10), most=2)
    '0, 1 and 8 more'
    """
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def at_lines(lines: Sequence[int] | NDArray[np.integer]) -> str:
    distinct = np.unique(lines).tolist()
    return f"line{'' if len(distinct) == 1 else 's'} {listed(distinct)}"


def quoted(text: object) -> str:
    """Users' text, short and without control characters."""
    text = str(text)
    return repr(text if len(text) <= 90 else f"{text[:87]}...")


def as_toml(text: str, *, is_key: bool = False) -> str:
    """Users' text as a farm file must spell it, so that a remedy can be pasted.

    >>> as_toml("DUID", is_key=True), as_toml("Unit name", is_key=True)
    ('DUID', '"Unit name"')
    """
    if is_key and re.fullmatch(r"[A-Za-z0-9_-]+", text):
        return text
    quoted_text = json.dumps(text, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in quoted_text)
