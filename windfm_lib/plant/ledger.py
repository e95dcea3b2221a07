"""The ledger: all of the plant's money as entries of a quantity at a price. Every total is a sum over it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, Rows, floats, instants
from windfm_lib.markets.blocks import Blocks
from windfm_lib.markets.spans import spans_of


class Stream(StrEnum):
    # The position at the day-ahead price. Without a schedule, the export apart from calls.
    ENERGY = "energy"
    IMBALANCE = "imbalance"
    CALLED_ENERGY = "called_energy"
    SUPPORT = "support"
    # The pay for all that was awarded, the pay that a shortfall takes back, and the penalty on top.
    RESERVE = "reserve"
    SHORTFALL = "shortfall"
    PENALTY = "penalty"


ENERGY_STREAMS = (Stream.ENERGY, Stream.IMBALANCE, Stream.CALLED_ENERGY, Stream.SUPPORT)
PAY_STREAMS = (Stream.RESERVE, Stream.SHORTFALL)


class Entries(NamedTuple):
    """One stream's entry for each period, in MWh or MW-hours. An entry with a NaN is still open."""

    stream: Stream
    product: str | None
    periods: Blocks
    quantity: Floats
    price: Floats

    @property
    def amount(self) -> Floats:
        """What the plant receives. No quantity is no money, even at an unknown price."""
        return np.where(self.quantity == 0, 0.0, self.quantity * self.price)


@dataclass(frozen=True)
class Ledger:
    entries: tuple[Entries, ...] = ()

    def __add__(self, other: Ledger) -> Ledger:
        return Ledger(self.entries + other.entries)

    def of(self, *streams: Stream) -> list[Entries]:
        return [one for one in self.entries if one.stream in streams]

    def total(self, *streams: Stream) -> float:
        """The sum of the settled amounts of these streams, or of all."""
        return float(sum(np.nansum(one.amount) for one in self.of(*streams or Stream)))

    def by_product(self, *streams: Stream) -> dict[str, float]:
        totals: dict[str, float] = {}
        for one in self.of(*streams):
            if one.product is not None:
                totals[one.product] = totals.get(one.product, 0.0) + float(np.nansum(one.amount))
        return totals

    def to_columns(self) -> dict[str, Any]:
        """The columns of the `ledger` table, in order of time. An entry without a quantity is left out."""
        counts = [len(one.periods) for one in self.entries]

        def joined(parts: list[np.ndarray], dtype: type = float) -> np.ndarray:
            return np.concatenate([np.empty(0, dtype), *parts])

        quantity = joined([one.quantity for one in self.entries])
        starts_us = joined([one.periods.starts_us for one in self.entries], np.int64)
        columns = {
            "time": instants(starts_us),
            "end": instants(joined([one.periods.ends_us for one in self.entries], np.int64)),
            "stream": np.repeat([one.stream.value for one in self.entries], counts),
            "product": np.repeat(np.array([one.product for one in self.entries], object), counts),
            "quantity": quantity,
            "price": joined([one.price for one in self.entries]),
            "amount": joined([one.amount for one in self.entries]),
        }
        order = starts_us.argsort(kind="stable")
        return {name: values[order[quantity[order] != 0]] for name, values in columns.items()}

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.to_columns())

    @classmethod
    def from_frame(cls, rows: Rows) -> Ledger:
        """The ledger whose `to_frame` gave these rows."""
        periods = spans_of(rows)
        quantity, price = floats(rows, "quantity"), floats(rows, "price")
        positions: dict[tuple[str, str | None], list[int]] = {}
        for row, (stream, product) in enumerate(zip(rows["stream"], rows["product"], strict=True)):
            positions.setdefault((stream, product if isinstance(product, str) else None), []).append(row)
        return cls(
            tuple(
                Entries(Stream(stream), product, periods.take(own), quantity[own], price[own])
                for (stream, product), own in zip(positions, map(np.array, positions.values()), strict=True)
            )
        )
