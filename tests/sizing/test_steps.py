from tests.farms import BID_DAYS, edit_settings, materialize
from windfm_lib.warehouse import Warehouse, query


def best(farm):
    return query(Warehouse(farm.state_folder), "FROM storage_config WHERE is_best").iloc[0]


def test_a_stated_product_is_counted_and_the_example_is_not(farm):
    stated = best(farm)
    assert stated["reserve_revenue_per_year"] > 0 and stated["npv_at_half_reserve_prices"] < stated["npv"]

    farm = edit_settings(farm, "minimum_mw = 0.1\nstep_mw = 0.1", "")
    materialize(farm, BID_DAYS[-1:], ["storage_config"])
    example = best(farm)
    assert example["reserve_revenue_per_year"] == 0 < example["stored_wind_revenue_per_year"]
