"""Charts of prices and their forecast."""

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.report.palette import BLUE, GREY, INK, SKY
from windfm_lib.report.panel import Panel


def price_fan(panel: Panel, rows: pd.DataFrame, product: str) -> None:
    """One day of one series: `product` is empty for energy, and `rows` has the `actual` price too."""
    axes, day = panel.axes, rows["day"].iloc[0]
    edges = np.append(panel.hours(day, rows["time"]), panel.hours(day, rows["end"])[-1])
    axes.stairs(rows["upper"], edges, baseline=rows["lower"], fill=True, color=SKY, alpha=0.3, label="80%")
    _steps(panel, edges, rows["price"].to_numpy(), BLUE, "-", "Forecast")
    _steps(panel, edges, rows["last_week_mean"].to_numpy(), GREY, ":", "Last week")
    _steps(panel, edges, rows["actual"].to_numpy(), INK, "-", "Actual")
    panel.day_axis(day)
    axes.use_sticky_edges = False
    axes.set_ylabel(
        f"{panel.name(product, 'Reserve') if product else 'Energy'} ({price_unit(panel, product)})"
    )
    panel.legend()


def price_unit(panel: Panel, product: str) -> str:
    is_mileage = any(one.name == product and one.is_paid_by_mileage for one in panel.farm.reserves)
    return f"{panel.currency}/{'MW moved' if is_mileage else 'MW/h' if product else 'MWh'}"


def _steps(panel: Panel, edges: Floats, prices: Floats, colour: str, line: str, label: str) -> None:
    if np.isfinite(prices).any():
        panel.axes.stairs(prices, edges, baseline=None, color=colour, ls=line, lw=1.3, label=label)
