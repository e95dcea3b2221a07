from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.farms import BID_DAYS, contents, edit_settings, materialize
from windfm_lib.report import asset_picture, score_farm
from windfm_lib.warehouse import Warehouse, query

DAY = BID_DAYS[3]
TABLES = """[market.energy_prices]
files = "energy.csv"
published = "13:00"

[reserve.prices]
files = "reserve.csv"

[operations]"""


def write_prices(farm, scrambled_after=None, last=BID_DAYS[-1]):
    """Energy is published the day before, and reserve as each hour ends."""
    clock = farm.clock()
    times = clock.intervals(DAY - timedelta(20), last)
    published = pd.DatetimeIndex([clock.gate(clock.day_of(one)) + timedelta(hours=4) for one in times])
    for seed, (name, known_at) in enumerate({"energy": published, "reserve": times + clock.step}.items()):
        prices = 50 + 30 * np.sin(times.hour / 4) + np.random.default_rng(seed).normal(0, 9, len(times))
        if scrambled_after:
            prices = np.where(known_at > scrambled_after, -prices, prices)
        pd.DataFrame({"time": times, "price": prices}).to_csv(farm.folder / f"{name}.csv", index=False)


@pytest.fixture
def priced(farm):
    write_prices(farm)
    return edit_settings(farm, "[operations]", TABLES)


def test_the_forecast_sees_no_price_that_was_published_after_its_gate(priced):
    days = [DAY, DAY + timedelta(1)]
    materialize(priced, days, ["price_forecast"])
    before = contents(priced, ["price_forecast"])
    write_prices(priced, scrambled_after=priced.clock().gate(DAY))
    materialize(priced, days, ["price_forecast"])
    after = contents(priced, ["price_forecast"])
    assert [before[key] == after[key] for key in sorted(before)] == [True, False]


def test_the_score_agrees_with_sql_and_stopped_files_fail_a_check(priced):
    write_prices(priced, last=DAY - timedelta(2))
    materialize(priced, BID_DAYS, ["price_forecast"])
    warehouse = Warehouse(priced.state_folder)
    (expected,) = query(
        warehouse,
        """SELECT avg(abs(f.price - p.price)) AS mae, avg(abs(last_week_mean - p.price)) AS baseline
        FROM price_forecast f JOIN energy_prices p USING (time) WHERE product IS NULL AND days_ahead = 1""",
        timezone="UTC",
    ).itertuples()
    energy, reserve = score_farm(warehouse, priced).as_json()["prices"]
    assert (energy["product"], energy["days"], reserve["product"]) == (None, 2, "reserve")
    assert (energy["mae"], energy["last_week_mean_mae"]) == pytest.approx((expected.mae, expected.baseline))

    revisions = warehouse.current("price_forecast")
    assert not revisions[DAY].content.warnings
    assert f"end on {DAY - timedelta(2)}" in revisions[BID_DAYS[-1]].content.warnings["prices_are_recent"]
    assert asset_picture(warehouse, priced, revisions[BID_DAYS[0]])
    for asset in ("energy_prices", "reserve_prices"):
        assert asset_picture(warehouse, priced, warehouse.current(asset)[BID_DAYS[0]])
