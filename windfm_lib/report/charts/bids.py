"""Charts of the day's bid of FM capacity, and of how bids were delivered."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from windfm_lib.report.palette import BLUE, GREEN, GREY, PALE, SKY, VERMILION
from windfm_lib.report.panel import Panel


def bid_methods(panel: Panel, methods: pd.DataFrame) -> None:
    """Each method's capacity, with its chance of delivery."""
    rows = methods.sort_values(["capacity_mwh", "is_bid"], ascending=False, kind="stable")
    texts = [f"{row.capacity_mwh:.1f} · {row.delivery_chance:.0%}" for row in rows.itertuples()]
    panel.bars(list(rows["method"]), rows["capacity_mwh"], rows["is_bid"], texts)
    panel.axes.set_xlabel("Capacity (MWh) · chance of delivery (%)")


def capacity_outlook(panel: Panel, updates: pd.DataFrame) -> None:
    """How the day's expected capacity moved, hour by hour."""
    axes, day = panel.axes, updates["day"].iloc[0]
    hours = panel.hours(day, updates["time"])
    axes.fill_between(
        hours, updates["low_mwh"], updates["high_mwh"], color=SKY, alpha=0.35, lw=0, label="80% range"
    )
    axes.plot(hours, updates["expected_mwh"], color=BLUE, marker=".", label="Expected")
    axes.axhline(updates["bid_mwh"].iloc[0], color=VERMILION, ls="--", label="Bid")
    panel.day_axis(day)
    top_mwh = updates[["bid_mwh", "high_mwh", "expected_mwh"]].max(axis=None) or 1
    axes.set(ylabel="The day's capacity (MWh)", ylim=(-0.03 * top_mwh, 1.1 * top_mwh))
    panel.legend()


def settled_day(panel: Panel, settlement: pd.DataFrame) -> None:
    """Each method's bid against the capacity that one day gave."""
    rows = settlement.sort_values(["bid_mwh", "is_bid"], ascending=False, kind="stable")
    panel.bars(
        list(rows["method"]), rows["bid_mwh"], rows["is_bid"], [f"{mwh:.1f}" for mwh in rows["bid_mwh"]]
    )
    actual_mwh = rows["actual_mwh"].iloc[0]
    if np.isnan(actual_mwh):
        panel.axes.set_xlabel("Capacity bid (MWh); the day has no readings")
        return
    panel.axes.axvline(
        actual_mwh, color=VERMILION, ls="--", clip_on=False, label=f"Actual: {actual_mwh:.1f} MWh"
    )
    panel.axes.set(xlabel="Capacity bid (MWh)", xlim=(0, max(panel.axes.get_xlim()[1], 1.1 * actual_mwh)))
    panel.legend()


def bids_by_day(panel: Panel, settled: pd.DataFrame) -> None:
    """The farm's own bid on each settled day, over what the day gave."""
    axes, rows = panel.axes, settled[settled["is_bid"]]
    days = np.array([day.toordinal() for day in rows["day"]])
    is_met = rows["is_delivered"].to_numpy(bool)
    axes.bar(days, rows["actual_mwh"], 0.8, color=PALE, lw=0, label="Actual")
    for chosen, marker, colour, label in ((is_met, "o", BLUE, "met"), (~is_met, "x", VERMILION, "not met")):
        bids_mwh = rows["bid_mwh"][chosen]
        size = 5 if len(rows) < 100 else 3.2
        axes.plot(days[chosen], bids_mwh, marker, color=colour, ms=size, clip_on=False, label=f"Bid, {label}")
    panel.date_axis(list(rows["day"]))
    axes.set_ylabel("Capacity (MWh)")
    axes.set_ylim(bottom=0)
    panel.legend()


def regret_by_method(panel: Panel, ranking: Sequence[Mapping[str, Any]]) -> None:
    rows = pd.DataFrame(ranking)
    texts = [f"{regret:,.1f}" for regret in rows["regret_per_day"]]
    panel.bars(list(rows["method"]), rows["regret_per_day"], rows["days_as_bid"] > 0, texts)
    panel.axes.set_xlabel(f"Mean regret ({panel.currency} per day)")


def bid_against_actual(panel: Panel, settled: pd.DataFrame, top_mwh: float) -> None:
    """One method's days. A point on or above the diagonal was delivered."""
    axes, ends = panel.axes, (-0.04 * top_mwh, 1.04 * top_mwh)
    axes.fill_between(ends, ends, ends[1], color=GREEN, alpha=0.07, lw=0)
    axes.plot(ends, ends, color=GREY, lw=0.7)
    axes.plot(settled["bid_mwh"], settled["actual_mwh"], "o", color=BLUE, ms=3.5, mew=0, alpha=0.55)
    axes.set(xlabel="Bid (MWh)", ylabel="Actual (MWh)", xlim=ends, ylim=ends)
    axes.locator_params(nbins=4)
