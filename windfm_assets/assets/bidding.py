"""Stage 6: what is offered at each gate, and what is won. A decision's rows bind, and are in local time."""

from collections import defaultdict
from statistics import fmean

import dagster as dg
import numpy as np
import pandas as pd

from windfm_assets.metadata import Figures, marked_row, page_of
from windfm_lib.arrays import floats
from windfm_lib.report.trading_day import block_hours
from windfm_lib.steps.capacity.bid import FM_CAPACITY
from windfm_lib.steps.plant.awards import ENERGY_POSITION, RESERVE_AWARDS
from windfm_lib.steps.plant.offers import ENERGY_OFFERS, RESERVE_GATES


@page_of(FM_CAPACITY)
def fm_capacity(rows: pd.DataFrame) -> Figures:
    return marked_row(rows, "is_bid", "capacity_mwh", "delivery_chance")


@page_of(*RESERVE_GATES)
def reserve_offers(rows: pd.DataFrame) -> Figures:
    """A gate's own offers. Its copy of an earlier gate's may be outdated, and those have their own page."""
    names = ("decided_by", "product", "block_start", "block_end", "offer_mw", "price", "delivery_chance")
    block_mw: dict[tuple[str | None, pd.Timestamp], float] = defaultdict(float)
    records, chances = [], []
    for decided_by, product, start, end, mw, price, chance in zip(
        *(rows[name] for name in names), strict=True
    ):
        if pd.isna(decided_by):
            product = None if pd.isna(product) else product
            block_mw[product, start] += mw
            if mw > 0:
                record = {
                    "product": product,
                    "block": f"{start.hour:02d}:{start.minute:02d}-{end.hour:02d}:{end.minute:02d}",
                    "offer_mw": mw,
                    "price": None if pd.isna(price) else price,
                    "delivery_chance": round(chance, 3),
                }
                records.append(dg.TableRecord(record))
                chances.append(chance)
    shown = {
        "blocks_offered": sum(mw > 0 for mw in block_mw.values()),
        "mean_offer_mw": fmean(block_mw.values()) if block_mw else None,
        "least_delivery_chance": np.fmin.reduce(chances, initial=np.nan),
    }
    return ({"offers": dg.MetadataValue.table(records)} if records else {}) | shown


@page_of(ENERGY_OFFERS)
def energy_offers(rows: pd.DataFrame) -> Figures:
    """An interval can have several offers, each with its own limit price."""
    mw, n_intervals = rows["offer_mw"], rows["time"].nunique()
    return {
        "mean_sale_mw": mw[mw > 0].sum() / n_intervals,
        "mean_purchase_mw": mw[mw < 0].abs().sum() / n_intervals,
    }


@page_of(RESERVE_AWARDS)
def reserve_awards(rows: pd.DataFrame) -> Figures:
    """An offer whose result is not known yet counts neither as won nor as lost."""
    offer_mw, accepted_mw = floats(rows, "offer_mw"), floats(rows, "accepted_mw")
    hours, is_offered = block_hours(rows).to_numpy(), offer_mw > 0
    n_open = np.isnan(accepted_mw[is_offered]).sum()
    shown = {"offered_mw_hours": offer_mw @ hours, "blocks_without_result": n_open}
    return shown if n_open else {"awarded_mw_hours": (accepted_mw * hours)[is_offered].sum()} | shown


@page_of(ENERGY_POSITION)
def energy_position(rows: pd.DataFrame) -> Figures:
    """Nothing is sold until the day-ahead prices are known."""
    priced = rows.dropna(subset="price")
    return {"mean_sold_mw": priced["sold_mw"].mean(), "mean_price": priced["price"].mean()}
