"""Scores of the settled bids and offers."""

from datetime import date
from typing import Any

import pandas as pd

from windfm_lib.bidding import rank_methods
from windfm_lib.bidding.past import MIN_COVERAGE
from windfm_lib.report.archive import Archive
from windfm_lib.steps.settlement import FM_SETTLEMENT, RESERVE_SETTLEMENT

_OWN_BID = "bid"


def settled_rows(archive: Archive, first: date, last: date) -> pd.DataFrame:
    """The settlements of the days that are metered well enough to judge a method by."""
    rows = archive.between(FM_SETTLEMENT, first, last)
    return rows[rows["coverage"] >= MIN_COVERAGE]


def score_bids(archive: Archive, first: date, last: date) -> dict[str, Any]:
    """`bid` is the farm's own, whichever method made it on each day, and `bid_methods` is the ranking."""
    rows = settled_rows(archive, first, last)
    if rows.empty:
        return {"bid": None, "bid_methods": []}
    own = rows[rows["is_bid"]]
    ranked = rank_methods(own.assign(method=_OWN_BID)).drop(columns=["rank", "days_as_bid"])
    figures = ranked.set_index("method").to_dict("index")[_OWN_BID]
    return {
        "bid": {
            "days_by_method": own["method"].value_counts().to_dict(),
            **figures,
            "mean_actual_mwh": own["actual_mwh"].mean(),
        },
        "bid_methods": rank_methods(rows).to_dict("records"),
    }


def score_offers(archive: Archive, first: date, last: date) -> dict[str, Any] | None:
    """An offer of nothing is always met, so the delivery rate counts only those above zero."""
    rows = archive.between(RESERVE_SETTLEMENT, first, last).dropna(subset="held_mw")
    if rows.empty:
        return None
    offered = rows[rows["offer_mw"] > 0]
    return {
        "days": rows["day"].nunique(),
        "blocks": len(rows),
        "blocks_offered": len(offered),
        "delivery_rate": offered["is_met"].astype(float).mean(),
        "required_reliability": min((one.reliability for one in archive.farm.reserves), default=None),
        "mean_offer_mw": offered["offer_mw"].mean(),
        "revenue_per_day": rows["revenue"].sum() / rows["day"].nunique(),
    }
