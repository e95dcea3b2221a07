"""One product's offers for one day, and what the auction makes of them."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, Mask, Rows, as_instants, floats
from windfm_lib.clock import MarketClock
from windfm_lib.markets import Blocks, blocks_of, product_gate
from windfm_lib.settings.reserve import ReserveSettings


class Results(NamedTuple):
    """What is known of an auction, with a value for each block or NaN."""

    marginal_price: Floats
    # From the operator's own results.
    awarded_mw: Floats
    awarded_price: Floats

    @classmethod
    def of_prices(cls, marginal_price: Floats) -> Results:
        unknown = np.full(len(marginal_price), np.nan)
        return cls(marginal_price, unknown, unknown)


class Award(NamedTuple):
    """The MW accepted of each step and the price that they earn, of shape (steps, blocks).

    A block whose result is not known counts as accepted in full, since the plant must be ready for that.
    """

    steps_mw: Floats
    price: Floats
    is_known: Mask
    is_from_file: Mask

    @property
    def mw(self) -> Floats:
        return self.steps_mw.sum(axis=0)


@dataclass(frozen=True)
class ReserveOffers:
    """Quantities and prices of shape (steps, blocks), the cheapest step first, in the product's own unit.

    An ask of NaN takes any price. `gate` is the moment from which the offers count.
    """

    product: ReserveSettings
    gate: pd.Timestamp
    blocks: Blocks
    steps_mw: Floats
    asks: Floats
    # For each block. The energy price is that offered for called energy, or NaN.
    expected_price: Floats
    delivery_chance: Floats
    energy_price: Floats

    @classmethod
    def empty(cls, product: ReserveSettings, day: date, clock: MarketClock) -> ReserveOffers:
        """The day's blocks with nothing offered. Raises SettingsError if they do not fit the clock."""
        return cls.over(product, product_gate(product, day, clock), blocks_of(product, day, clock))

    @classmethod
    def over(cls, product: ReserveSettings, gate: pd.Timestamp, blocks: Blocks) -> ReserveOffers:
        """These blocks with nothing offered."""
        zeros, unknown = np.zeros(len(blocks)), np.full(len(blocks), np.nan)
        return cls(product, gate, blocks, zeros[None], unknown[None], unknown, zeros + 1, unknown)

    @classmethod
    def from_frame(cls, product: ReserveSettings, gate: pd.Timestamp, rows: Rows) -> ReserveOffers:
        """From rows of the `reserve_offers` table, in any order."""
        spans = Blocks(as_instants(rows["block_start"]), as_instants(rows["block_end"]))
        mw, asks, *of_blocks = (
            floats(rows, name)
            for name in ("offer_mw", "price", "expected_price", "delivery_chance", "energy_price")
        )
        order = np.lexsort((np.fmax(asks, -np.inf), spans.starts_us))
        starts_us = spans.starts_us[order]
        is_first = np.concatenate([[True], starts_us[1:] != starts_us[:-1]])
        firsts, block = is_first.nonzero()[0], is_first.cumsum() - 1
        step, own = np.arange(len(order)) - firsts[block], order[firsts]
        steps_mw, step_asks = (np.full((step.max() + 1, len(firsts)), blank) for blank in (0.0, np.nan))
        steps_mw[step, block], step_asks[step, block] = mw[order], asks[order]
        return cls(
            product, gate, spans.take(own), steps_mw, step_asks, *(values[own] for values in of_blocks)
        )

    @property
    def offer_mw(self) -> Floats:
        """The sum of each block's steps."""
        return self.steps_mw.sum(axis=0)

    def with_one_step(self, offer_mw: Floats, ask: Floats | float = np.nan) -> ReserveOffers:
        return replace(self, steps_mw=offer_mw[None], asks=np.broadcast_to(ask, offer_mw.shape)[None])

    def award(self, results: Results) -> Award:
        """What the operator's results say, up to the offer. Else a step wins if it asks at most the price."""
        steps_mw = np.where(self.asks > results.marginal_price, 0.0, self.steps_mw)
        if (is_from_file := np.isfinite(results.awarded_mw)).any():
            cheaper_mw = self.steps_mw.cumsum(axis=0) - self.steps_mw
            steps_mw = np.where(
                is_from_file, np.clip(results.awarded_mw - cheaper_mw, 0, self.steps_mw), steps_mw
            )
        price = np.where(np.isnan(results.awarded_price), results.marginal_price, results.awarded_price)
        if self.product.is_paid_as_bid:
            price = np.where(np.isnan(self.asks), price, np.fmin(self.asks, results.awarded_price))
        is_known = is_from_file | np.isfinite(results.marginal_price) | (self.offer_mw == 0)
        return Award(steps_mw, np.full(steps_mw.shape, price), is_known, is_from_file)

    @property
    def expected_revenue(self) -> float:
        """The pay if every block clears at its expected price, and all that is accepted is held."""
        award = self.award(Results.of_prices(self.expected_price))
        return float(
            np.nansum(self.product.pay_per_mw_hour(award.price) * award.steps_mw * self.blocks.hours)
        )

    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The step and block of each row of its tables: every step with MW, and else a block's first."""
        is_shown = self.steps_mw > 0
        is_shown[0] |= ~is_shown.any(axis=0)
        block, step = np.nonzero(is_shown.T)
        return step, block

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.to_columns())

    def to_columns(self) -> dict[str, Any]:
        """The rows of the `reserve_offers` table."""
        step, block = self.rows()
        blocks = self.blocks.take(block)
        return {
            "block_start": blocks.starts,
            "block_end": blocks.ends,
            "offer_mw": self.steps_mw[step, block],
            "delivery_chance": self.delivery_chance[block],
            "product": self.product.name,
            "price": self.asks[step, block],
            "expected_price": self.expected_price[block],
            "gate": self.gate,
            "energy_price": self.energy_price[block],
        }
