"""The faults that the reader tells apart, and the wording that all messages share."""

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
