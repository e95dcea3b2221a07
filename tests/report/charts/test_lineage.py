from windfm_lib.report.charts.lineage import arrange, direct_parents

MADE_FROM = {
    "readings": [],
    "limits": [],
    "weather": [],
    "outages": [],
    "curve": ["readings", "limits"],
    "clean": ["readings", "limits", "curve"],
    "modes": ["clean"],
    "fit": ["clean", "weather", "modes"],
    "forecast": ["fit", "clean", "outages", "forecast"],
    "year": ["clean"],
    "battery": ["year", "clean"],
    "bid": ["forecast", "battery", "fit", "clean", "limits"],
}
PARENTS = direct_parents([{"asset": asset, "made_from": inputs} for asset, inputs in MADE_FROM.items()])


def test_only_arrows_that_a_longer_path_implies_are_left_out():
    assert PARENTS["bid"] == {"forecast", "battery"}
    assert PARENTS["forecast"] == {"fit", "outages"}
    assert PARENTS["curve"] == {"readings", "limits"}


def test_arrows_point_right_and_cross_no_box():
    places = arrange(PARENTS)
    assert len(set(places.values())) == len(MADE_FROM)
    for asset, (column, lane) in places.items():
        for parent_column, parent_lane in (places[parent] for parent in PARENTS[asset]):
            assert parent_column < column
            passed = {
                (between, max(lane, parent_lane, key=abs)) for between in range(parent_column + 1, column)
            }
            assert passed.isdisjoint(places.values())
