"""How the best battery and the bids' accuracy move with prices, costs, chemistry and size."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from windfm_lib.bidding import PastDay, forecast_paths
from windfm_lib.bidding.methods import METHODS, BidInputs
from windfm_lib.clock import MarketClock
from windfm_lib.settings.market import Battery, MarketSettings, Prices
from windfm_lib.settings.sizing import Chemistry, SizingSettings
from windfm_lib.sizing.appraisal import appraise
from windfm_lib.sizing.exact import exact_optimum
from windfm_lib.sizing.history import daily_history
from windfm_lib.sizing.objective import NO_BATTERY, CurtailedDays, Design, Objective, size_bounds
from windfm_lib.sizing.storage import best_row
from windfm_lib.sizing.synthetic import year_grid

# At the paper's prices and battery these are the rows of its Tables 2 and 8.
PRICE_FACTORS = (8 / 12, 10 / 12, 1.0, 14 / 12, 16 / 12)
SIZE_FACTORS = (0.6, 0.8, 1.0, 1.2)
COST_FACTORS = (0.7, 0.85, 1.0, 1.15, 1.3)
PAPERS_BATTERY_PER_MW = Design(10 / 50, 13.4 / 50)
BACKTEST_DAYS = 60
BACKTEST_METHODS = ("point", "lower_80", "scenario_median", "scenario_revenue")
_NO_INTERVALS = pd.DataFrame()
_FIGURES = (
    "power_mw",
    "energy_mwh",
    "net_revenue_per_year",
    "npv",
    "recovered_share",
    "break_even_cost_factor",
)


def sensitivities(
    history: pd.DataFrame,
    year_rows: pd.DataFrame,
    past: Sequence[PastDay],
    clock: MarketClock,
    capacity_mw: float,
    prices: Prices,
    settings: SizingSettings,
    market: MarketSettings,
    seed: int,
) -> pd.DataFrame:
    """A row for each case of the studies `chemistry`, `capacity_price`, `cost` and `battery_size`.

    The first three size the battery anew, exactly. `battery_size` scales the best battery or, if that is
    none, the paper's. Each case is then bid on the latest days of `past`, each from the days before it.
    """
    year = CurtailedDays(year_grid(year_rows), clock.step_hours)
    known = daily_history(history, clock, capacity_mw, settings.min_history_days)
    real_days = CurtailedDays(known.curtailed_mw, clock.step_hours)
    bounds = size_bounds(capacity_mw, settings)
    backtest = _Backtest(past, clock, market, seed)

    def case(chemistry: Chemistry, prices: Prices, design: Design | None = None) -> dict[str, Any]:
        objective = Objective.of(year, chemistry, prices, settings)
        design = design or exact_optimum(objective, bounds)
        figures = appraise(objective, design, chemistry, bounds)
        battery = Battery(
            power_mw=design.power_mw,
            energy_mwh=figures["usable_energy_mwh"],
            efficiency=chemistry.efficiency,
            absorption=settings.absorption,
        )
        return {
            "chemistry": chemistry.name,
            **{name: figures[name] for name in _FIGURES},
            "net_revenue_per_year_on_history": replace(objective, days=real_days).net_revenue(design) + 0.0,
            **backtest.scores(battery, prices),
        }

    rows = [
        {"study": "chemistry", "case": chemistry.name, "value": np.nan, **case(chemistry, prices)}
        for chemistry in settings.candidates
    ]
    best = best_row(pd.DataFrame(rows))
    chemistry, design = settings.candidates[best], Design(rows[best]["power_mw"], rows[best]["energy_mwh"])
    if design == NO_BATTERY:
        design = Design(*(capacity_mw * size for size in PAPERS_BATTERY_PER_MW))

    for price in dict.fromkeys(prices.capacity_price * factor for factor in PRICE_FACTORS):
        figures = case(chemistry, prices.model_copy(update={"capacity_price": price}))
        rows.append({"study": "capacity_price", "case": f"{price:.4g}", "value": price, **figures})
    for factor in COST_FACTORS:
        figures = case(chemistry.with_costs_times(factor), prices)
        rows.append({"study": "cost", "case": f"{factor - 1:+.0%}", "value": factor, **figures})
    for factor in SIZE_FACTORS:
        figures = case(chemistry, prices, Design(*(factor * size for size in design)))
        rows.append({"study": "battery_size", "case": f"{factor:.0%}", "value": factor, **figures})
    return pd.DataFrame(rows)


class _Backtest:
    """Past days with their paths, drawn once, to be bid with any battery."""

    def __init__(
        self, past: Sequence[PastDay], clock: MarketClock, market: MarketSettings, seed: int
    ) -> None:
        self._clock, self._market = clock, market
        ordered = sorted(past, key=lambda day: day.day)
        self._days = [day for day in ordered if day.is_well_recorded][-BACKTEST_DAYS:]
        self._paths_mw = []
        for today in self._days:
            # At the gate, the day before is still running.
            earlier = [day for day in ordered if 2 <= (today.day - day.day).days <= market.history_days + 1]
            self._paths_mw.append(forecast_paths(today.quantiles_mw, earlier, clock, market, seed))

    def scores(self, battery: Battery, prices: Prices) -> dict[str, float]:
        """The mean actual capacity and each method's mean absolute error; NaN without any day."""
        outcomes = []
        for day, paths_mw in zip(self._days, self._paths_mw, strict=True):
            inputs = BidInputs(
                day.quantiles_mw,
                paths_mw,
                _NO_INTERVALS,
                day.limit_mw,
                (),
                battery,
                prices,
                self._clock,
                self._market,
            )
            actual_mwh = float(inputs.capacity(day.actual_mw))
            bids = (METHODS[method](inputs) for method in BACKTEST_METHODS)
            outcomes.append(
                [actual_mwh, *(abs(bid.capacity_mwh - actual_mwh) if bid else np.nan for bid in bids)]
            )
        columns = ["actual_mwh", *(f"{method}_mae_mwh" for method in BACKTEST_METHODS)]
        return {
            "bid_days": len(outcomes),
            **pd.DataFrame(outcomes, columns=columns, dtype=float).mean().to_dict(),
        }
