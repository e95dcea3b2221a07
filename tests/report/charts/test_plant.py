from datetime import date

import numpy as np
import pandas as pd
import pytest

from windfm_lib.markets import blocks_of
from windfm_lib.report.canvas import to_svg
from windfm_lib.report.charts import plant
from windfm_lib.settings import Farm

DAY = date(2024, 10, 27)
PRODUCTS = [{"preset": "british_dc_up"}, {"preset": "nordic_fcr_n", "name": "_both"}]
FARM = Farm(name="a", capacity_mw=50, timezone="Europe/London", scada={"files": "-"}, reserve=PRODUCTS)


def drawn(chart):
    """The SVG, and the axes from the top down."""
    axes = []

    def noting(panel):
        chart(panel)
        axes.extend(panel.axes.figure.axes)

    return to_svg(noting, FARM, (11, 6), "title"), axes


def plan(price):
    frames = []
    for product, offer_mw in zip(FARM.reserves, (3.0, 2.0), strict=True):
        blocks = blocks_of(product, DAY, FARM.clock())
        terms = {"day": DAY, "product": product.name, "direction": product.direction, "offer_mw": offer_mw}
        prices = {"price": price, "expected_price": price}
        frames.append(
            pd.DataFrame({"block_start": blocks.starts, "block_end": blocks.ends, **terms, **prices})
        )
    edges = pd.date_range(FARM.clock().day_start(DAY), periods=26, freq="h")
    hours = np.ones(25)
    return plant.DayPlan(
        DAY, edges, np.outer([5, 9, 20], hours), 10 * hours, None, 8, -hours, pd.concat(frames)
    )


@pytest.mark.parametrize(("price", "n_rows"), [(4.0, 4), (np.nan, 3)])
def test_the_plan_stacks_products_on_one_time_axis(price, n_rows):
    svg, axes = drawn(lambda panel: plant.day_plan(panel, plan(price)))
    assert len(axes) == n_rows
    # The British day starts an hour early, and this one has 25 hours.
    assert {one.get_xlim() for one in axes} == {(-1, 25)}
    assert len({one.get_position().x0 for one in axes}) == 1
    assert tuple(axes[1].dataLim.intervaly) == (-2, 5)
    assert "_both" in svg


def test_the_waterfall_ends_at_what_the_battery_added():
    streams = [("Energy", -20.0), ("fcr", 100.0), ("Penalty", -5.0)]
    _, (axes,) = drawn(lambda panel: plant.revenue_by_stream(panel, streams, 90.0))
    bars = [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in axes.patches]
    assert bars == [(0, -20), (-20, 80), (80, 75), (0, 75), (0, 90)]
