"""Charts of day-ahead and intraday forecasts, and of their scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.forecasting.scores import CONFIDENCES_PCT, central_interval, quantile_at
from windfm_lib.report.archive import available_at
from windfm_lib.report.palette import BLUE, GREY, ORANGE, SERIES, SKY, VERMILION, shades
from windfm_lib.report.panel import Panel

Records = Sequence[Mapping[str, Any]]

_MOST_INPUTS = 10
_MARKERS = "osD^v"


def forecast_fan(
    panel: Panel, forecast: pd.DataFrame, limit_mw: NDArray[np.float64], clean: pd.DataFrame
) -> None:
    """The primary model's quantiles against the limit and, where `clean` has it, the outcome."""
    axes, rows = panel.axes, forecast[forecast["is_primary"]]
    day, quantiles_mw = rows["day"].iloc[0], np.stack(list(rows["quantiles_mw"]))
    starts = panel.hours(day, rows["time"])
    panel.day_axis(day)
    edges = np.append(starts, axes.get_xlim()[1])
    # A value is its interval's mean, so it is drawn at the middle.
    hours = (edges[:-1] + edges[1:]) / 2
    for confidence, tint in ((0.9, 0.22), (0.7, 0.45), (0.5, 0.75)):
        bounds_mw = central_interval(quantiles_mw, confidence)
        axes.fill_between(
            hours, *bounds_mw, color=shades("white", SKY)(tint), lw=0, label=f"{confidence:.0%} interval"
        )
    axes.plot(hours, quantile_at(quantiles_mw, 0.5), color=BLUE, lw=2, label="Median")
    panel.outcome(hours, available_at(clean, rows["time"]))
    if (is_limited := limit_mw < panel.farm.capacity_mw).any():
        shown_mw = np.where(is_limited, limit_mw, np.nan)
        axes.stairs(shown_mw, edges, baseline=None, color=VERMILION, lw=2, ls="--", zorder=3, label="Limit")
    panel.power_axis("Available power")
    panel.legend()


def model_losses(panel: Panel, models: pd.DataFrame) -> None:
    """The losses by which a fit chose its primary model."""
    rows = models.sort_values("pinball_pu", kind="stable")
    texts = ["not scored" if np.isnan(loss) else f"{loss:.4f}" for loss in rows["pinball_pu"]]
    panel.bars(list(rows["model"]), rows["pinball_pu"], rows["is_primary"], texts)
    panel.axes.set_xlabel("Held-out pinball loss (per unit)")


def input_shares(panel: Panel, inputs: Records) -> None:
    shown = inputs[:_MOST_INPUTS]
    stand_ins = {source.name: f"source {number}" for number, source in enumerate(panel.farm.weather, 1)}
    # A weather input is named "source: variable", and only the source is the user's word.
    parts = (one["input"].rpartition(": ") for one in shown)
    names = [
        panel.name(source, stand_ins.get(source, "source")) + colon + rest for source, colon, rest in parts
    ]
    panel.bars(names, [100 * one["share"] for one in shown], True, [f"{one['share']:.0%}" for one in shown])
    panel.axes.set_xlabel("Importance (%)")


def reliability(panel: Panel, levels: Records) -> None:
    """How often the outcome fell under each quantile. Ties, as at zero power, widen the line into a band."""
    axes, percent = panel.axes, 100 * pd.DataFrame(levels)
    axes.plot([0, 100], [0, 100], color=GREY, lw=1, ls="--", label="Ideal")
    axes.plot(percent["level"], percent["share_at_or_below"], color=BLUE, marker=".", label="Observed")
    bounds = percent["share_below"], percent["share_at_or_below"]
    axes.fill_between(percent["level"], *bounds, color=SKY, alpha=0.35, lw=0, label="Ties")
    axes.set(xlabel="Quantile level (%)", ylabel="Outcomes at or below it (%)", xlim=(0, 100), ylim=(0, 100))
    panel.legend()


def coverage_by_group(panel: Panel, groups: Records, label: str) -> None:
    """Each interval's coverage in each group, with its nominal level dotted."""
    axes, positions = panel.axes, range(len(groups))
    for percent, colour, marker in zip(CONFIDENCES_PCT, SERIES, _MARKERS, strict=False):
        covered = [100 * group[f"picp_{percent}"] for group in groups]
        axes.axhline(percent, color=colour, ls=":", lw=1)
        axes.plot(positions, covered, color=colour, marker=marker, ms=4, label=f"{percent}% interval")
    marks = positions[:: -(-len(groups) // 6)]
    axes.set_xticks(marks, [groups[mark]["group"] for mark in marks])
    axes.set(xlabel=label, ylabel="Outcomes inside, PICP (%)", xlim=(-0.5, len(groups) - 0.5))
    axes.set_ylim(min(axes.get_ylim()[0], 50), 101)
    panel.legend()


def intraday_day(panel: Panel, forecast: pd.DataFrame, clean: pd.DataFrame) -> None:
    """The primary forecasts at the shortest and the longest horizon."""
    day, primary = forecast["day"].iloc[0], forecast[forecast["is_primary"]]
    times = pd.DatetimeIndex(sorted({*primary["time"], *clean["time"]}))
    hours, horizons = panel.hours(day, times), sorted(set(primary["horizon_minutes"]))
    for minutes, colour in zip(dict.fromkeys(horizons[:1] + horizons[-1:]), SERIES, strict=False):
        power_mw = primary[primary["horizon_minutes"] == minutes].set_index("time")["power_mw"]
        panel.axes.plot(hours, power_mw.reindex(times), color=colour, lw=1.2, label=f"{minutes} min ahead")
    panel.outcome(hours, available_at(clean, times))
    panel.day_axis(day)
    panel.power_axis("Available power")
    panel.legend()


def errors_by_horizon(panel: Panel, horizons: Records) -> None:
    errors = pd.DataFrame(horizons).set_index("horizon_minutes")
    panel.axes.plot(errors["persistence_mae_mw"], "s--", color=ORANGE, ms=5, label="Persistence")
    panel.axes.plot(errors["mae_mw"], "o-", color=BLUE, ms=4, label="Primary")
    panel.axes.set(xlabel="Horizon (minutes)", ylabel="Mean absolute error (MW)")
    panel.axes.set_xlim(left=0)
    panel.axes.set_ylim(0, 1.08 * panel.axes.get_ylim()[1])
    panel.legend()
