"""How results reach standard output, and warnings standard error."""

import json
from collections.abc import Callable, Iterable
from typing import Any

import click
import numpy as np
import pandas as pd

from windfm_lib.printing import printable
from windfm_lib.warehouse.hashing import plain

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        click.echo(printable(f"Warning: {message}".splitlines()), err=True)


def print_json(value: Any) -> None:
    click.echo(json.dumps(plain(value), indent=2, ensure_ascii=False))


def print_csv(frame: pd.DataFrame, timezone: str) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    cells = _readable(frame, timezone, _as_text)
    click.echo(cells.rename(columns=_as_text).to_csv(index=False, lineterminator="\n"), nl=False)


def print_table(frame: pd.DataFrame, timezone: str = "UTC") -> None:
    if frame.empty:
        click.echo("  ".join(frame.columns))
    else:
        click.echo(
            _readable(frame, timezone, str).to_string(index=False, na_rep="", float_format="{:.6g}".format)
        )


def _as_text(text: str) -> str:
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def _readable(frame: pd.DataFrame, timezone: str, show_text: Callable[[str], str]) -> pd.DataFrame:
    """Instants as local ISO 8601 with their offset, and arrays as lists."""

    def show(cell: Any) -> Any:
        if isinstance(cell, np.ndarray):
            return json.dumps(plain(cell))
        if pd.isna(cell) is True:
            return ""
        if isinstance(cell, pd.Timestamp):
            return (cell.tz_convert(timezone) if cell.tz else cell).isoformat()
        return show_text(cell) if isinstance(cell, str) else cell

    frame = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            frame.isetitem(position, pd.Series(map(show, frame.iloc[:, position]), frame.index, dtype=object))
    return frame
