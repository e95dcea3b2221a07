"""Moves a series from one set of time spans to another."""

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, Rows, as_instants, instants, microseconds
from windfm_lib.markets.blocks import Blocks


def intervals_as_spans(times: pd.DatetimeIndex, step: pd.Timedelta) -> Blocks:
    return Blocks(times, instants(microseconds(times) + step.value // 1000))


def spans_of(rows: Rows) -> Blocks:
    """The spans of rows with the columns `time` and `end`."""
    return Blocks(as_instants(rows["time"]), as_instants(rows["end"]))


def in_order_of_time(rows: Rows) -> Rows:
    """Stored rows seldom need sorting."""
    times_us = microseconds(rows["time"])
    if (times_us[1:] >= times_us[:-1]).all():
        return rows
    order = times_us.argsort(kind="stable")
    return rows.iloc[order] if isinstance(rows, pd.DataFrame) else rows[order]


def mean_over(wanted: Blocks, given: Blocks, values: Floats) -> Floats:
    """The mean over time of `values` in each wanted span, or NaN where `given` leaves any of it open.

    `given` is in order and without overlaps. `values` has shape (given,) or (given, paths), and the result
    (wanted,) or (wanted, paths). A span that lies within one given span gets its value to the bit.
    """
    means = np.full((len(wanted), *values.shape[1:]), np.nan)
    if not len(given) or not len(wanted):
        return means
    starts, ends = wanted.starts_us, wanted.ends_us
    given_starts, given_ends = given.starts_us, given.ends_us
    first = given_ends.searchsorted(starts, side="right")
    counts = np.maximum(given_starts.searchsorted(ends) - first, 0)
    if counts.max() <= 1:
        piece = np.minimum(first, len(given) - 1)
        is_within = (given_starts[piece] <= starts) & (ends <= given_ends[piece])
        means[is_within] = values[piece[is_within]] + 0.0
        return means
    # One entry for each pair of a wanted and a given span that overlap.
    owner = np.repeat(np.arange(len(wanted)), counts)
    piece = first[owner] + np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
    overlaps = np.minimum(ends[owner], given_ends[piece]) - np.maximum(starts[owner], given_starts[piece])
    sums = np.zeros_like(means)
    np.add.at(sums, owner, (values[piece].T * (overlaps / (ends - starts)[owner])).T)
    is_covered = np.bincount(owner, overlaps, len(wanted)) == ends - starts
    means[is_covered] = sums[is_covered]
    return means
