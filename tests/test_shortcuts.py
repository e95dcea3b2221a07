from datetime import date

import pytest

from tests.farms import BID_DAYS
from windfm_lib.errors import TooLittleHistoryError
from windfm_lib.shortcuts import make_bid, make_forecast
from windfm_lib.warehouse import Warehouse, query

DAY = BID_DAYS[3]


def test_a_farm_file_leads_to_the_forecast_and_bid_that_the_views_show(farm):
    def stored(sql):
        return query(Warehouse(farm.state_folder), f"{sql} AND day = ?", DAY).iloc[:, 0].tolist()

    medians = stored("SELECT power_mw FROM day_ahead_forecast WHERE is_primary AND quantile = 0.5")
    assert make_forecast(farm.path, DAY)["power_mw"].tolist() == medians
    bid = make_bid(farm, DAY)
    assert [bid.summary()["capacity_mwh"]] == stored("SELECT capacity_mwh FROM fm_capacity WHERE is_bid")
    assert bid.offers["offer_mw"].tolist() == stored("SELECT offer_mw FROM reserve_offers WHERE true")
    with pytest.raises(TooLittleHistoryError, match="before the first reading"):
        make_bid(farm, date(2020, 1, 1))
