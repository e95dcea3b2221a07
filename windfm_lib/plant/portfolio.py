"""Offers of several products and days, laid side by side over a run of intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.arrays import Floats, Mask
from windfm_lib.markets import Calls, expected_calls
from windfm_lib.markets.calls import burst_share
from windfm_lib.plant.reserve_offers import ReserveOffers
from windfm_lib.plant.rules import Headroom, needs_per_mw
from windfm_lib.settings.battery import Battery


@dataclass(frozen=True)
class Portfolio:
    """Every block of some offers, in their order. Quantities are passed in, with one value a block.

    A slot is one interval of one block. Blocks that lie outside the intervals have no slot.
    """

    offered: Sequence[ReserveOffers]
    battery: Battery
    n_intervals: int
    # For each block: the headroom that a MW takes, of shape (blocks, 6), and its full length.
    needs: Floats
    block_hours: Floats
    # For each slot: its block and interval, and the mean MW called for each MW held.
    slot_block: NDArray[np.intp]
    slot_interval: NDArray[np.intp]
    up_share: Floats
    down_share: Floats

    @classmethod
    def of(
        cls,
        offered: Sequence[ReserveOffers],
        battery: Battery,
        times: pd.DatetimeIndex,
        calls: Mapping[str, Calls] | None = None,
    ) -> Portfolio:
        """`calls` are by product, from the first of `times` on. Elsewhere `called_share` stands in."""
        slots: list[tuple[NDArray[np.intp], ...]] = [(np.empty(0, np.intp), np.empty(0, np.intp))]
        shares, needs, n_blocks = [np.empty((2, 0))], [np.empty((0, 6))], 0
        for offers in offered:
            block = offers.blocks.index_of(times)
            inside = np.flatnonzero(block >= 0)
            slots.append((block[inside] + n_blocks, inside))
            called = np.array(expected_calls(offers.product, len(times), 1)[:2])
            if calls and offers.product.name in calls:
                recorded = np.array(calls[offers.product.name][:2])
                np.copyto(called[:, : recorded.shape[1]], recorded, where=np.isfinite(recorded))
            shares.append(called[:, inside])
            needs.append(needs_per_mw(offers.product, battery)[None].repeat(len(offers.blocks), axis=0))
            n_blocks += len(offers.blocks)
        slot_block, slot_interval = (np.concatenate(part) for part in zip(*slots, strict=True))
        hours = joined([offers.blocks.hours for offers in offered])
        up_share, down_share = np.hstack(shares)
        return cls(
            offered,
            battery,
            len(times),
            np.vstack(needs),
            hours,
            slot_block,
            slot_interval,
            up_share,
            down_share,
        )

    def __len__(self) -> int:
        return len(self.needs)

    def of_products(self, setting: str) -> Floats:
        """A setting of each block's product."""
        return self._of_blocks([getattr(one.product, setting) for one in self.offered])

    def _of_blocks(self, of_offers: Sequence[float]) -> Floats:
        return np.array(of_offers, float).repeat(self._block_counts)

    @cached_property
    def _block_counts(self) -> NDArray[np.intp]:
        return np.array([len(offers.blocks) for offers in self.offered], np.intp)

    def by_product(self, of_blocks: Floats) -> list[Floats]:
        """Values with blocks along the last axis, split by product and day."""
        edges = pairwise([0, *self._block_counts.cumsum()])
        return [of_blocks[..., start:stop] for start, stop in edges]

    def total(self, of_slots: Floats) -> Floats:
        """The sum over each interval's slots, for one series or for a row of each."""
        n_rows = 1 if of_slots.ndim == 1 else len(of_slots)
        cells = self.slot_interval + self.n_intervals * np.arange(n_rows)[:, None]
        totals = np.bincount(cells.ravel(), of_slots.ravel(), n_rows * self.n_intervals)
        return totals.astype(float, copy=False).reshape(*of_slots.shape[:-1], self.n_intervals)

    def needed(self, mw: Floats) -> Headroom:
        """The headroom that holding `mw` takes in each interval."""
        return Headroom(*self.total((self.needs * mw[:, None])[self.slot_block].T))

    def called_mw(self, mw: Floats) -> tuple[Floats, Floats]:
        """The mean power that is called upward and downward in each interval."""
        up_mw, down_mw = self.total(mw[self.slot_block] * np.array([self.up_share, self.down_share]))
        return up_mw, down_mw

    def burst_mw(self, mw: Floats) -> Floats:
        """The power that is called upward and downward during a burst, of shape (2, intervals)."""
        if not self._burst_shares.any():
            return np.zeros((2, self.n_intervals))
        slot_mw = (mw * self._burst_shares)[self.slot_block]
        burst_mw = self.total(slot_mw * self.needs[self.slot_block, :2].T)
        # Bursts that are too frequent to exclude each other are as good as steady calls.
        return burst_mw * (burst_chances(np.array(self.called_mw(mw)), burst_mw).sum(axis=0) < 1)

    @cached_property
    def _burst_shares(self) -> Floats:
        return self._of_blocks([burst_share(one.product) for one in self.offered])

    def has_opposite(self, mw: Floats) -> Mask:
        """Whether any product that is held in an interval keeps power free in its other direction too."""
        return self.total((mw * self.of_products("opposite_share"))[self.slot_block]) > 0

    def least_share(self, up_share: Floats, down_share: Floats) -> Floats:
        """The least share held in any interval of each block, from shares of shape (..., intervals)."""
        is_up, is_down = self.needs[self.slot_block, :2].T > 0
        of_slots = np.ones((*up_share.shape[:-1], len(self.slot_block)))
        for is_held, share in ((is_up, up_share), (is_down, down_share)):
            if is_held.any():
                np.minimum(of_slots, share.take(self.slot_interval, axis=-1), out=of_slots, where=is_held)
        least = np.ones((*up_share.shape[:-1], len(self)))
        if len(self.slot_block):
            least[..., self.slot_block[self.first_slots]] = np.minimum.reduceat(
                of_slots, self.first_slots, axis=-1
            )
        return least

    @cached_property
    def first_slots(self) -> NDArray[np.intp]:
        """The first slot of each block that has any. A block's slots follow each other."""
        return np.flatnonzero(np.diff(self.slot_block, prepend=-1))


def burst_chances(called_mw: Floats, burst_mw: Floats) -> Floats:
    """How likely bursts must be to give these mean calls."""
    return np.divide(called_mw, burst_mw, out=np.zeros_like(burst_mw), where=burst_mw > 0)


def joined(of_products: Sequence[Floats]) -> Floats:
    """The products' values, one a block, as one array in a portfolio's order."""
    return np.concatenate([np.empty(0), *of_products])
