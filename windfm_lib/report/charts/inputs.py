"""Charts of the farm's readings: one cleaned day, power curves, flagged points and VMD modes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windfm_lib.flags import Flag
from windfm_lib.report.canvas import BLUE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, SKY, VERMILION, Panel

# A point with several flags is drawn as the first kind that it matches.
_KINDS = {
    "Curtailed": (Flag.CURTAILED, ORANGE, "o"),
    "Stoppage": (Flag.STOPPAGE, PURPLE, "s"),
    "Off the curve": (Flag.OFF_CURVE, VERMILION, "^"),
    "Other flags": (~Flag(0), GREEN, "D"),
}
_MOST_RIDGES = 20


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
    style = {"ls": "", "ms": 2.2, "mew": 0, "alpha": 0.55, "rasterized": True}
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
                zorder=2 + bool(flags),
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
    """The slowest mode under the signal that all components add up to, and the others above, on one scale."""
    axes, day = panel.axes, components["day"].iloc[0]
    hours, modes_mw = panel.hours(day, components["time"]), np.stack(list(components["modes_mw"]))
    signal_mw = modes_mw.sum(axis=1) + components["remainder_mw"].to_numpy()
    panel.day_axis(day)
    if np.isnan(signal_mw).all():
        panel.say("No reading to decompose")
        panel.power_axis("Power")
        return
    capacity_mw, faster_mw = panel.farm.capacity_mw, modes_mw[:, 1:_MOST_RIDGES]
    axes.plot(hours, signal_mw, color=INK, lw=1, label="Available power")
    axes.plot(hours, modes_mw[:, 0], color=ORANGE, label="Mode 1")
    count = faster_mw.shape[1]
    zeros_mw = capacity_mw * (1.1 + 2 * (np.arange(count) + 0.5) / max(count, 1))
    if count:
        ridges_mw = np.vstack([faster_mw + zeros_mw, np.full(count, np.nan)]).T.ravel()
        label = f"Modes 2 to {count + 1}, each about its own zero"
        axes.plot(np.tile([*hours, np.nan], count), ridges_mw, color=BLUE, lw=0.8, label=label)
        marks = slice(0, count, -(-count // 7))
        right = axes.secondary_yaxis("right")
        right.set_yticks(zeros_mw[marks], [f"{cycles:.3g}" for cycles in cycles_per_day[1:][marks]])
        right.set_ylabel("Centre frequency (cycles per day)", loc="top")
        right.spines[:].set_color(PALE)
    axes.set_yticks(np.linspace(0, capacity_mw, 3))
    axes.set_ylabel("Power (MW)", loc="bottom", color=GREY)
    panel.legend()


def _curve_table(curves: pd.DataFrame) -> pd.DataFrame:
    """Power with a row for each wind speed and a column for each turbine that has a curve."""
    return curves.dropna(subset="power_mw").pivot(index="wind_speed_ms", columns="turbine", values="power_mw")
