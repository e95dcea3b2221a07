"""Charts of the error intervals, the time-of-day distribution, and a screened forecast."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd

from windfm_lib.report.archive import available_at
from windfm_lib.report.palette import AMOUNTS, BLUE, SERIES, SKY, VERMILION, shades
from windfm_lib.report.panel import Panel
from windfm_lib.settings.intervals import IntervalMethod

# Each method looks the same in every chart, and differs by more than its colour.
_LOOKS = dict(
    zip(get_args(IntervalMethod), zip(SERIES, ("-", ":", "--", "-."), "osD^", strict=False), strict=False)
)


def error_bounds(panel: Panel, intervals: pd.DataFrame, clean: pd.DataFrame) -> None:
    """Each method's bounds, at the confidence nearest to the one that is bid on."""
    axes, day = panel.axes, intervals["day"].iloc[0]
    wanted = panel.farm.market.interval_confidence
    confidence = min(
        intervals["confidence"].dropna().unique(), key=lambda one: abs(one - wanted), default=wanted
    )
    shown = intervals[intervals["confidence"].fillna(confidence) == confidence]
    for method, rows in shown.groupby("method", sort=False):
        colour, dashes, _ = _LOOKS[method]
        label = f"{method} {confidence:.0%}" if rows["confidence"].notna().any() else method
        lines = axes.plot(
            panel.hours(day, rows["time"]), rows[["lower_mw", "upper_mw"]], color=colour, ls=dashes, lw=1.3
        )
        lines[0].set_label(label)
    times = shown["time"].drop_duplicates()
    panel.outcome(panel.hours(day, times), available_at(clean, times))
    panel.day_axis(day)
    panel.power_axis("Available power")
    panel.legend()


def coverage_against_width(panel: Panel, scores: Sequence[Mapping[str, Any]]) -> None:
    """A line for each method through its nominal levels."""
    for method, rows in pd.DataFrame(scores).groupby("method"):
        colour, dashes, marker = _LOOKS[method]
        panel.axes.plot(
            rows["piaw_mw"], 100 * rows["picp"], color=colour, ls=dashes, marker=marker, ms=4, label=method
        )
    panel.axes.set(xlabel="Mean width, PIAW (MW)", ylabel="Outcomes inside, PICP (%)")
    panel.legend()


def time_of_day_map(panel: Panel, distribution: pd.DataFrame) -> None:
    """The probability of each tenth of capacity, and in the lowest row that of no output."""
    axes, capacity_mw = panel.axes, panel.farm.capacity_mw
    percent = 100 * np.column_stack([distribution["p0"], np.stack(list(distribution["bin_probabilities"]))]).T
    bin_mw = capacity_mw / (len(percent) - 1)
    image = axes.imshow(
        percent,
        shades(*AMOUNTS),
        aspect="auto",
        interpolation="nearest",
        origin="lower",
        extent=(0, 24, -bin_mw, capacity_mw),
        vmin=0,
        vmax=np.nan_to_num(percent).max() or 100,
    )
    axes.axhline(0, color="white", lw=2.5)
    marks_mw = np.linspace(0, capacity_mw, 6)[1:]
    axes.set_yticks([-bin_mw / 2, *marks_mw], ["none", *(f"{mark:.4g}" for mark in marks_mw)])
    axes.set_ylabel("Available power (MW)")
    panel.time_of_day_axis()
    panel.scale(image, "Probability (%)")


def screened_day(panel: Panel, screened: pd.DataFrame) -> None:
    axes, day = panel.axes, screened["day"].iloc[0]
    hours = panel.hours(day, screened["time"])
    axes.fill_between(hours, screened["upper_mw"], color=SKY, alpha=0.25, lw=0, label="Usual range")
    axes.plot(hours, screened["forecast_mw"], color=BLUE, label="Median forecast")
    if not screened["is_inside"].all():
        axes.plot(
            hours,
            screened["forecast_mw"].mask(screened["is_inside"]),
            "x",
            color=VERMILION,
            ms=4,
            label="Outside",
        )
    panel.day_axis(day)
    panel.power_axis("Available power")
    panel.legend()
