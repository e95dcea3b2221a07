"""Charts of prices, their forecast, and recorded calls."""

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.report.palette import BLUE, GREY, INK, SERIES, SKY
from windfm_lib.report.panel import Panel


def price_fan(panel: Panel, rows: pd.DataFrame, product: str) -> None:
    """One day of one series: `product` is empty for energy, and `rows` has the `actual` price too."""
    axes, day = panel.axes, rows["day"].iloc[0]
    edges = np.append(panel.hours(day, rows["time"]), panel.hours(day, rows["end"])[-1])
    axes.use_sticky_edges = False
    axes.stairs(
        rows["upper"], edges, baseline=rows["lower"], fill=True, color=SKY, alpha=0.3, label="80% range"
    )
    _steps(panel, edges, rows["price"].to_numpy(), BLUE, "-", "Forecast")
    _steps(panel, edges, rows["last_week_mean"].to_numpy(), GREY, ":", "Last week")
    _steps(panel, edges, rows["actual"].to_numpy(), INK, "-", "Actual")
    panel.day_axis(day)
    axes.set_xlim(edges[0], edges[-1])
    axes.update_datalim([(0, rows["lower"].min())])
    axes.set_ylabel(
        f"{panel.name(product, 'Reserve') if product else 'Energy'} ({price_unit(panel, product)})"
    )
    panel.legend()


def published_prices(panel: Panel, rows: pd.DataFrame) -> None:
    """One day's rows of `energy_prices` or `reserve_prices`. A gap stays empty."""
    day, names = rows["day"].iloc[0], rows.get("product", pd.Series("", rows.index))
    for number, (name, own) in enumerate(rows.groupby(names, sort=False)):
        spans = panel.hours(day, own["time"]), panel.hours(day, own["end"])
        label = panel.name(str(name), f"Product {number + 1}") or "Energy"
        panel.axes.hlines(own["price"], *spans, color=SERIES[number % len(SERIES)], lw=2, label=label)
    panel.day_axis(day)
    panel.axes.set_ylabel(f"Price ({price_unit(panel, names.iloc[0])})")
    panel.legend()


def recorded_calls(panel: Panel, rows: pd.DataFrame) -> None:
    """One day's rows of `reserve_calls`."""
    day = rows["day"].iloc[0]
    for number, (name, own) in enumerate(rows.groupby("product", sort=False)):
        called = 100 * (own["up_share"] - own["down_share"])
        colour, label = SERIES[number % len(SERIES)], panel.name(str(name), f"Product {number + 1}")
        panel.axes.plot(panel.hours(day, own["time"]), called, ".", ms=2, color=colour, label=label)
    panel.day_axis(day)
    panel.axes.set_ylabel("Called upward, less downward (%)")
    panel.legend()


def price_unit(panel: Panel, product: str) -> str:
    is_mileage = any(one.name == product and one.is_paid_by_mileage for one in panel.farm.reserves)
    return f"{panel.currency}/{'MW moved' if is_mileage else 'MW/h' if product else 'MWh'}"


def _steps(panel: Panel, edges: Floats, prices: Floats, colour: str, line: str, label: str) -> None:
    if np.isfinite(prices).any():
        panel.axes.stairs(prices, edges, baseline=None, color=colour, ls=line, lw=1.3, label=label)
