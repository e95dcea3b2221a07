"""Charts of the farm's readings: one cleaned day, power curves, flagged points and VMD modes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from windfm_lib.flags import Flag
from windfm_lib.report.palette import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION
from windfm_lib.report.panel import Panel

# A point with several flags is drawn as the first kind that it matches. Valid points go on top.
_KINDS = {
    "Curtailed": (Flag.CURTAILED, ORANGE, "o"),
    "Stoppage": (Flag.STOPPAGE, PURPLE, "s"),
    "Off the curve": (Flag.OFF_CURVE, VERMILION, "^"),
    "Other flags": (~Flag(0), GREEN, "D"),
}
_MOST_MODES = 20


def cleaned_day(panel: Panel, clean: pd.DataFrame) -> None:
    axes, day = panel.axes, clean["day"].iloc[0]
    hours = panel.hours(day, clean["time"])
    flagged_mw = clean["reading_mw"].where(clean["flags"] > 0)
    limit_mw = clean["limit_mw"].where(clean["limit_mw"] < panel.farm.capacity_mw)
    axes.plot(hours, clean["available_mw"], color=SKY, label="Available")
    axes.plot(hours, clean["power_mw"], color=BLUE, label="Output")
    axes.plot(hours, flagged_mw, ".", color=ORANGE, ms=4, label="Flagged reading")
    if limit_mw.notna().any():
        axes.plot(hours, limit_mw, color=VERMILION, ls="--", label="Limit")
    if clean["power_mw"].isna().all():
        panel.say("No usable reading")
    panel.day_axis(day)
    panel.power_axis("Power")
    panel.legend()


def turbine_curves(panel: Panel, curves: pd.DataFrame) -> None:
    table = _curve_table(curves)
    if table.empty:
        panel.say("No curve: there are too few readings of wind and power")
    else:
        # One line with breaks draws far faster than a line for each turbine.
        lines = table.reindex([*table.index, np.nan])
        wind_ms, power_mw = np.tile(lines.index, table.shape[1]), lines.to_numpy().T.ravel()
        if table.shape[1] > 1:
            panel.axes.plot(wind_ms, power_mw, color=SKY, lw=0.7, label=f"{table.shape[1]} turbines")
        panel.axes.plot(table.median(axis=1), color=BLUE, lw=2, label="Typical power")
        panel.legend()
    panel.axes.set(xlabel="Measured wind speed (m/s)", ylabel="Power (MW)", xlim=(0, 25))


def flagged_points(panel: Panel, clean: pd.DataFrame, curves: pd.DataFrame) -> None:
    """The farm's readings against its mean wind, by flag, under the sum of its turbines' curves."""
    axes, left = panel.axes, clean.dropna(subset=["wind_speed_ms", "reading_mw"])
    style: dict[str, Any] = {"ls": "", "ms": 2.2, "mew": 0, "alpha": 0.55, "rasterized": True}
    windiest_ms = left["wind_speed_ms"].max()
    for name, (flags, colour, marker) in {**_KINDS, "Valid": (Flag(0), BLUE, "o")}.items():
        is_of_kind = (left["flags"] & int(flags) > 0) | (not flags)
        points, left = left[is_of_kind], left[~is_of_kind]
        if len(points):
            axes.plot(
                points["wind_speed_ms"],
                points["reading_mw"],
                marker=marker,
                color=colour,
                **style,
            )
            axes.plot([], [], marker, color=colour, ms=5, label=name)
    table = _curve_table(curves)
    if not table.empty:
        farm_mw = table.mean(axis=1) * curves["turbine"].nunique()
        axes.plot(farm_mw, color=INK, lw=1.2, zorder=4, label="Curve")
    capacity_mw = panel.farm.capacity_mw
    axes.set(xlabel="Measured wind speed (m/s)", ylabel="Power as read (MW)")
    axes.set(xlim=(0, np.clip(windiest_ms + 1, 5, 35)), ylim=(-0.05 * capacity_mw, 1.15 * capacity_mw))
    panel.legend()


def vmd_modes(panel: Panel, components: pd.DataFrame, cycles_per_day: Sequence[float]) -> None:
    """The signal, its modes from the slowest down, and the rest. Each is stretched to fill its row."""
    axes, day = panel.axes, components["day"].iloc[0]
    hours, modes_mw = panel.hours(day, components["time"]), np.stack(list(components["modes_mw"]))
    signal_mw = modes_mw.sum(axis=1) + components["remainder_mw"].to_numpy()
    panel.day_axis(day)
    axes.set(ylabel="Centre frequency (cycles per day)", yticks=[])
    if np.isnan(signal_mw).all():
        panel.say("No reading to decompose")
        return
    shown_mw = modes_mw[:, :_MOST_MODES]
    parts_mw = np.column_stack([signal_mw, shown_mw, signal_mw - shown_mw.sum(axis=1)])
    lowest_mw, highest_mw = np.nanmin(parts_mw, axis=0), np.nanmax(parts_mw, axis=0)
    swings_mw, rows = highest_mw - lowest_mw, np.arange(parts_mw.shape[1])
    # Without a floor, a flat day's rounding errors would be stretched into waves.
    heights = rows - 0.9 * (parts_mw - lowest_mw - swings_mw / 2) / np.maximum(swings_mw, 0.005)
    axes.set_prop_cycle(color=[INK, *[BLUE] * shown_mw.shape[1], GREY])
    axes.plot(hours, heights, lw=1)
    frequencies = [f"{cycles:.3g}" for cycles in cycles_per_day[:_MOST_MODES]]
    axes.set_yticks(rows, ["signal", *frequencies, "rest"], fontsize=7.5)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.grid(visible=False, axis="y")
    panel.row_notes([f"{swing:.2f}" for swing in swings_mw], "Swing, peak to peak (MW)")


def _curve_table(curves: pd.DataFrame) -> pd.DataFrame:
    """Power with a row for each wind speed and a column for each turbine that has a curve."""
    return curves.dropna(subset="power_mw").pivot(index="wind_speed_ms", columns="turbine", values="power_mw")
