import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

from tests.farms import BID_DAYS
from windfm_lib.errors import InputError, NotStoredError
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.report import score_farm
from windfm_lib.report.scores.revenue import streams
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse, query
from windfm_lib.warehouse.revision import Draft

FIRST, LAST = BID_DAYS[1], BID_DAYS[-2]
IN_RANGE = f"f.day BETWEEN '{FIRST}' AND '{LAST}' AND c.available_mw IS NOT NULL"
MONDAY, TUESDAY = date(2024, 1, 1), date(2024, 1, 2)


@pytest.fixture(scope="module")
def scores(bid_farm):
    return score_farm(Warehouse(bid_farm.state_folder), bid_farm, FIRST, LAST)


@pytest.fixture
def sql(bid_farm):
    return lambda statement: query(Warehouse(bid_farm.state_folder), statement, timezone=bid_farm.timezone)


@pytest.fixture
def by_hand(bid_farm, tmp_path):
    """An empty warehouse of an hourly 10 MW farm, with a way to store rows and one to score them."""

    class ByHand:
        farm = bid_farm.model_copy(update={"capacity_mw": 10, "timezone": "UTC"})
        warehouse = Warehouse(tmp_path)

        def store(self, asset, day, rows):
            table = GRAPH[asset]
            rows = pd.DataFrame(rows)
            rows = rows.assign(**{name: None for name in table.schema.names if name not in rows})
            self.warehouse.commit(
                table,
                [Draft(day, table.conform(rows))],
                {"timeline": {"step_minutes": 60, "last_day": str(day)}},
            )

        def forecast(self, day, primary, actual_mw, **flat_mw):
            times = self.farm.clock().intervals(day)
            self.store("scada_clean", day, {"time": times, "available_mw": actual_mw})
            rows = [
                {
                    "time": time,
                    "model": model,
                    "is_primary": model == primary,
                    "quantiles_mw": [mw] * len(QUANTILE_LEVELS),
                }
                for model, mw in flat_mw.items()
                for time in times
            ]
            self.store("day_ahead_forecast", day, rows)

        def score(self):
            return score_farm(self.warehouse, self.farm)

    ByHand.warehouse.create_if_missing()
    return ByHand()


def test_pinball_and_coverage_agree_with_sql_on_the_views(scores, sql, bid_farm):
    (expected,) = sql(f"""
        SELECT avg(loss) AS all_levels, avg(loss) FILTER (round(quantile * 1000) % 100 = 0) AS deciles,
            avg(is_above::INT) FILTER (quantile = 0.1) - avg((error > 0)::INT) FILTER (quantile = 0.9) AS picp
        FROM (
            SELECT quantile, c.available_mw - f.power_mw AS error, error >= 0 AS is_above,
                greatest(quantile * error, (quantile - 1) * error) / {bid_farm.capacity_mw} AS loss
            FROM day_ahead_forecast f JOIN scada_clean c USING (time) WHERE is_primary AND {IN_RANGE})
    """).itertuples()
    forecast = scores.as_json()["forecast"]
    assert forecast["days"] == 4
    assert forecast["pinball_pu"] == pytest.approx(expected.deciles)
    assert forecast["pinball_all_levels_pu"] == pytest.approx(expected.all_levels)
    assert forecast["picp_80"] == pytest.approx(expected.picp)


def test_error_intervals_agree_with_sql(scores, sql):
    expected = sql(f"""
        SELECT method, avg((available_mw BETWEEN lower_mw AND upper_mw)::INT) AS picp,
            avg(upper_mw - lower_mw) AS piaw_mw
        FROM error_intervals f JOIN scada_clean c USING (time) WHERE {IN_RANGE}
        GROUP BY method, confidence ORDER BY method, confidence""")
    assert "features" in set(expected["method"])
    found = pd.DataFrame(scores.as_json()["error_intervals"])
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)


def test_intraday_errors_agree_with_sql(scores, sql):
    expected = sql(f"""
        SELECT horizon_minutes, avg(abs(available_mw - f.power_mw)) FILTER (is_primary) AS mae_mw,
            avg(abs(available_mw - f.power_mw)) FILTER (model = 'persistence') AS persistence_mae_mw
        FROM intraday_forecast f JOIN scada_clean c USING (time) WHERE {IN_RANGE} GROUP BY 1 ORDER BY 1""")
    found = pd.DataFrame(scores.as_json()["intraday"])
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)


def test_screening_counts_agree_with_sql(scores, sql):
    expected = sql(f"""
        SELECT count(*) FILTER (is_inside) AS inside, count(*) FILTER (NOT is_inside) AS outside
        FROM forecast_screening f JOIN scada_clean c USING (time) WHERE {IN_RANGE}""")
    assert [side["intervals"] for side in scores.as_json()["screening"]] == expected.iloc[0].tolist()


def test_bids_are_ranked_by_regret_beside_the_two_references(scores, sql):
    expected = sql(f"""
        SELECT method, avg(regret) AS regret, bool_or(is_bid) AS is_bid FROM fm_settlement
        WHERE day BETWEEN '{FIRST}' AND '{LAST}' GROUP BY method""")
    figures = scores.as_json()
    regrets = {row["method"]: row["regret_per_day"] for row in figures["bid_methods"]}
    assert list(regrets.values()) == sorted(regrets.values())
    assert regrets.pop("perfect_foresight") == 0 < regrets.pop("always_zero")
    assert regrets == pytest.approx(dict(zip(expected["method"], expected["regret"], strict=True)))
    assert figures["bid"]["regret_per_day"] == pytest.approx(expected.query("is_bid")["regret"].item())


def test_the_text_is_a_summary_with_tables_on_request(scores):
    summary, whole = scores.as_text(), scores.as_text(["all"])
    lines = summary.splitlines()
    assert lines[0] == f"demo (SIMULATED): scores for {FIRST} to {LAST}"
    assert f"the battery added {scores.as_json()['revenue']['added']:,.0f} CNY" in lines[2]
    assert f"{scores.as_json()['forecast']['pinball_pu']:.4f}" in summary
    assert len(lines) <= 18 and lines[-1].startswith("Tables: --topic revenue, offers, bid, forecast")
    assert "Bid methods" in scores.as_text(["bid"]) and "Day-ahead models" not in scores.as_text(["bid"])
    assert "Bid methods" in whole and "Day-ahead models" in whole
    assert max(map(cell_len, whole.splitlines())) <= 110
    assert "Nothing on prices is stored" in scores.as_text(["prices"])
    with pytest.raises(InputError, match="Did you mean 'offers'"):
        scores.as_text(["offer"])


def test_revenue_agrees_with_sql_and_the_ceiling_is_no_lower_than_each_days(scores, sql):
    (expected,) = sql(f"""
        SELECT sum(revenue - wind_alone_revenue) AS added, sum(ceiling_revenue - wind_alone_revenue) AS daily,
            sum(accepted_offers) AS accepted, sum(met_offers) AS met
        FROM plant_settlement WHERE day BETWEEN '{FIRST}' AND '{LAST}'""").itertuples()
    figures = scores.as_json()
    revenue, offers = figures["revenue"], figures["offers"]
    assert revenue["added"] == pytest.approx(expected.added)
    assert sum(money for _, money in streams(figures)) == pytest.approx(expected.added)
    assert expected.added < expected.daily <= revenue["ceiling_added"] + 1e-6
    assert offers["blocks_met"] == expected.met
    assert (
        offers["blocks_accepted"]
        <= expected.accepted
        <= offers["blocks_accepted"] + offers["blocks_unsettled"]
    )


def test_offers_that_the_market_left_are_not_counted_as_met(by_hand):
    by_hand.forecast(MONDAY, "trees", actual_mw=5, trees=4)
    starts = pd.date_range("2024-01-01", periods=4, freq="4h", tz="UTC")
    blocks = {
        "block_start": starts,
        "block_end": starts + pd.Timedelta(hours=4),
        "product": ["up", "up", "down", "down"],
        "offer_mw": [2, 2, 4, 3],
        "accepted_mw": [2, 0, 4, np.nan],
        "held_mw": [2, 0, 3, np.nan],
        "is_met": [True, None, False, None],
        "penalty": [0, 0, 20, np.nan],
        "revenue": [80, 0, 100, np.nan],
    }
    by_hand.store("reserve_settlement", MONDAY, blocks)
    figures = by_hand.score().as_json()
    offers, (up, down) = figures["offers"], figures["products"]
    assert (offers["blocks_accepted"], offers["delivery_rate"], offers["blocks_unsettled"]) == (2, 0.5, 1)
    assert (up["delivery_rate"], up["pay_per_mw_hour"], down["pay_per_mw_hour"]) == (1, 10, 10)


def test_the_json_is_strict(scores):
    assert json.loads(json.dumps(scores.as_json(), allow_nan=False)) == scores.as_json()


def test_primary_follows_the_model_that_was_chosen_on_each_day(by_hand):
    by_hand.forecast(MONDAY, "trees", actual_mw=5, trees=4, climatology=1)
    by_hand.forecast(TUESDAY, "climatology", actual_mw=5, climatology=2)
    figures = by_hand.score().as_json()
    # The errors are 1 and 3 MW against climatology's 4 and 3, and a flat forecast loses half its error.
    assert figures["forecast"]["days_by_model"] == {"trees": 1, "climatology": 1}
    assert figures["forecast"]["mae_mw"] == 2
    assert figures["forecast"]["pinball_pu"] == pytest.approx(0.1)
    assert figures["forecast"]["skill_over_climatology"] == pytest.approx(1 - 2 / 3.5)
    assert figures["baselines"]["climatology"]["mae_mw"] == 3.5


def test_reliability_tells_ties_apart(by_hand):
    by_hand.forecast(MONDAY, "trees", actual_mw=np.repeat([0, 2, 2, 9], 6), trees=2)
    median = by_hand.score().as_json()["reliability"][QUANTILE_LEVELS.index(0.5)]
    assert median == {"level": 0.5, "share_below": 0.25, "share_at_or_below": 0.75}


def test_offers_of_nothing_and_unmetered_blocks_do_not_count_as_delivered(by_hand):
    by_hand.forecast(MONDAY, "trees", actual_mw=5, trees=4)
    blocks = {
        "offer_mw": [0, 2, 4, 3],
        "held_mw": [0, 2, 1, np.nan],
        "is_met": [True, True, False, None],
        "revenue": [0, 24, -4, np.nan],
    }
    by_hand.store("reserve_settlement", MONDAY, blocks)
    offers = by_hand.score().as_json()["offers"]
    assert (offers["blocks_offered"], offers["delivery_rate"], offers["revenue_per_day"]) == (2, 0.5, 20)


def test_a_forecast_without_an_outcome_has_no_scores(by_hand):
    by_hand.forecast(MONDAY, "trees", actual_mw=np.nan, trees=4)
    scores = by_hand.score()
    assert scores.as_json()["forecast"] is None
    assert "No forecast day has readings yet" in scores.as_text()


def test_days_without_forecasts_are_refused_with_the_stored_span(bid_farm):
    with pytest.raises(NotStoredError, match=r"to 2024-10-\d\d\. Make more with `windfm run"):
        score_farm(Warehouse(bid_farm.state_folder), bid_farm, first=date(2030, 1, 1))
