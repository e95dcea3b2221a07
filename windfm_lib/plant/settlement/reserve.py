"""Settles one product's offers for one day against what the plant held."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, Rows
from windfm_lib.plant.commitment import reserve_commitment
from windfm_lib.plant.ledger import Ledger, Stream
from windfm_lib.plant.reserve_offers import ReserveOffers, Results
from windfm_lib.plant.rules import TOLERANCE


class SettledOffers(NamedTuple):
    """The columns of the `reserve_settlement` table, and the entries behind them."""

    columns: dict[str, Any]
    ledger: Ledger


def settle_offers(
    offers: ReserveOffers,
    results: Results,
    times: pd.DatetimeIndex,
    dispatch: Rows | Mapping[str, Floats],
    step_hours: float,
    mileage: Floats | None = None,
) -> SettledOffers:
    """`dispatch` and `mileage` (MW moved for each MW held) have a value for each of `times`.

    The pay of a block with a gap in them, or without a result, stays open. A shortfall that its other
    intervals show is still charged.
    """
    product, hours, award = offers.product, offers.blocks.hours, offers.award(results)
    of_interval, share = offers.blocks.index_of(times), np.ones(len(times))
    for side, is_held in (("up", product.holds_up), ("down", product.holds_down)):
        if is_held:
            held_mw, sold_mw = (np.asarray(dispatch[f"{name}_{side}_mw"]) for name in ("held", "reserve"))
            share = np.minimum(
                share, np.where(sold_mw > 0, held_mw / np.maximum(sold_mw, TOLERANCE), held_mw)
            )
    is_known = (of_interval >= 0) & np.isfinite(share)

    def block_mean(values: Floats) -> Floats:
        return np.bincount(of_interval[is_known], values[is_known], len(hours)) * step_hours / hours

    worst_missing = np.zeros(len(hours))
    np.maximum.at(worst_missing, of_interval[is_known], 1 - share[is_known])
    mean_missing, is_whole = block_mean(1 - share), block_mean(np.ones(len(times))) > 1 - TOLERANCE
    mileage_per_hour = None if mileage is None else block_mean(np.nan_to_num(mileage) / step_hours)
    pay = product.pay_per_mw_hour(award.price, mileage_per_hour)

    step, block = offers.rows()
    accepted_mw, pay = np.where(award.is_known, award.steps_mw, np.nan)[step, block], pay[step, block]
    held_mw = accepted_mw * (1 - (mean_missing if product.is_pro_rata else worst_missing)[block])
    is_whole, is_short = is_whole[block], held_mw < accepted_mw
    blocks = offers.blocks.take(block)
    ledger = reserve_commitment(product, blocks, accepted_mw, np.where(is_whole, pay, np.nan)).settle(held_mw)

    def amount(*streams: Stream) -> Floats:
        return sum((np.nan_to_num(one.amount) for one in ledger.of(*streams)), 0 * accepted_mw)

    columns = {
        "block_start": blocks.starts,
        "block_end": blocks.ends,
        "offer_mw": offers.steps_mw[step, block],
        "held_mw": np.where(is_whole, held_mw, np.nan),
        "is_met": pd.arrays.BooleanArray(~is_short, ~((accepted_mw > 0) & (is_whole | is_short))),
        "revenue": np.where(np.isnan(pay) & (accepted_mw > 0), np.nan, amount(*Stream)),
        "product": product.name,
        "price": offers.asks[step, block],
        "block_price": results.marginal_price[block],
        "accepted_mw": accepted_mw,
        "penalty": -amount(Stream.PENALTY),
        "pay_per_mw_hour": pay,
        "mean_held_mw": np.where(is_whole, accepted_mw * (1 - mean_missing[block]), np.nan),
    }
    return SettledOffers(columns, ledger)


def settlement_rows(settled: list[SettledOffers]) -> pd.DataFrame | None:
    return pd.concat([pd.DataFrame(one.columns) for one in settled], ignore_index=True) if settled else None
