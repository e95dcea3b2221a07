"""The storage configuration: each chemistry's best battery, checked and appraised."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windfm_lib.clock import MarketClock
from windfm_lib.settings.market import Battery, Prices
from windfm_lib.settings.sizing import SizingSettings
from windfm_lib.sizing.appraisal import appraise, optimum_on, revenue_risk
from windfm_lib.sizing.history import daily_history
from windfm_lib.sizing.objective import CurtailedDays, Design, Objective, size_bounds
from windfm_lib.sizing.search import run_search
from windfm_lib.sizing.synthetic import fallback_note, year_grid
from windfm_lib.sizing.year_model import YearModel

SURFACE_POINTS = 25
NEAR_BOUND = 0.999


class Sizing(NamedTuple):
    """`rows` has a row for each chemistry, of which exactly one `is_best`."""

    rows: pd.DataFrame
    details: dict[str, Any]
    notes: tuple[str, ...]


def size_storage(
    history: pd.DataFrame,
    year_rows: pd.DataFrame,
    clock: MarketClock,
    capacity_mw: float,
    prices: Prices,
    settings: SizingSettings,
    seed: int,
) -> Sizing:
    """Size each chemistry on the synthetic year, and beside it on many more years and on the real history.

    If no battery pays, all sizes are zero, and the best chemistry is the one nearest to paying.
    """
    model = YearModel.fit(daily_history(history, clock, capacity_mw, settings.min_history_days), settings)
    rng = np.random.default_rng([seed, 1])
    drawn_mw = [model.draw_varied_year(rng) for _ in range(settings.synthetic_years)]
    drawn_years = [CurtailedDays(year_mw, clock.step_hours) for year_mw in drawn_mw]
    year, many_years, real_days = (
        CurtailedDays(days_mw, clock.step_hours)
        for days_mw in (year_grid(year_rows), np.vstack(drawn_mw), model.history.curtailed_mw)
    )
    bounds = size_bounds(capacity_mw, settings)

    records, convergence, objectives = [], {}, []
    for chemistry in settings.candidates:
        objective = Objective.of(year, chemistry, prices, settings)
        on_history = replace(objective, days=real_days)
        search = run_search(objective, bounds, settings, seed)
        exact = optimum_on("exact", objective, bounds)
        best_possible = exact["exact_net_revenue_per_year"]
        records.append(
            {
                "chemistry": chemistry.name,
                **appraise(objective, search.best, chemistry, bounds),
                **revenue_risk(objective, search.best, drawn_years),
                "net_revenue_per_year_on_history": on_history.net_revenue(search.best) + 0.0,
                "is_on_bound": bool((np.array(search.best) >= NEAR_BOUND * np.array(bounds)).any()),
                "gap": max(0.0, 1 - search.best_value / best_possible) if best_possible else 0.0,
                **exact,
                **optimum_on("many_years", replace(objective, days=many_years), bounds),
                **optimum_on("history", on_history, bounds),
            }
        )
        steps = pd.DataFrame(
            search.progress, columns=["evaluations", "net_revenue_per_year", *Design._fields]
        )
        convergence[chemistry.name] = steps.to_dict("list")
        objectives.append(objective)

    rows = pd.DataFrame(records)
    best = best_row(rows)
    rows.insert(1, "is_best", rows.index == best)
    details = {
        "optimizer": settings.optimizer,
        "objective": settings.objective,
        "currency": prices.currency,
        "bounds": bounds._asdict(),
        "history_days": len(model.history.curtailed_mw),
        "synthetic_years": settings.synthetic_years,
        "convergence": convergence,
        "surface": {"chemistry": records[best]["chemistry"], **_surface(objectives[best], bounds)},
    }
    notes = [fallback_note(model)] if model.is_fallback else []
    if year.days_per_year:
        notes += [*_verdict(records[best], prices.currency), *_warnings(rows, bounds, prices, settings)]
    return Sizing(rows, details, tuple(notes))


def best_row(rows: pd.DataFrame) -> int:
    """The label of the row that earns most or, among equals, stands the highest cost."""
    merit = ["net_revenue_per_year", "break_even_cost_factor"]
    return int(rows.sort_values(merit, ascending=False, kind="stable").index[0])


def battery_of(rows: pd.DataFrame, settings: SizingSettings) -> Battery:
    """The best battery of `Sizing.rows` when new, with its usable energy. It may have no size."""
    best = rows[rows["is_best"]].iloc[0]
    return Battery(
        power_mw=best["power_mw"],
        energy_mwh=best["usable_energy_mwh"],
        efficiency=best["efficiency"],
        absorption=settings.absorption,
    )


def _surface(objective: Objective, bounds: Design) -> dict[str, Any]:
    """Net revenue with a row for each energy and a column for each power."""
    powers_mw, energies_mwh = np.linspace((0, 0), bounds, SURFACE_POINTS).T
    designs = np.stack(np.meshgrid(powers_mw, energies_mwh), axis=-1).reshape(-1, 2)
    return {
        "power_mw": powers_mw.tolist(),
        "energy_mwh": energies_mwh.tolist(),
        "net_revenue_per_year": objective.net_revenues(designs).reshape(SURFACE_POINTS, -1).tolist(),
    }


def _verdict(best: dict[str, Any], currency: str) -> Iterator[str]:
    if not best["exact_energy_mwh"]:
        yield (
            f"Build nothing: no chemistry pays. The nearest is {best['chemistry']}, which breaks even at "
            f"{best['break_even_cost_factor']:.0%} of its cost: {best['break_even_power_cost_per_kw']:,.0f} "
            f"{currency}/kW and {best['break_even_energy_cost_per_kwh']:,.0f} {currency}/kWh."
        )
    if best["net_revenue_per_year_on_history"] < 0:
        yield (
            f"On the real history the chosen battery would have lost "
            f"{-best['net_revenue_per_year_on_history']:,.0f} {currency} a year."
        )


def _warnings(rows: pd.DataFrame, bounds: Design, prices: Prices, settings: SizingSettings) -> Iterator[str]:
    for name in rows.loc[rows["is_on_bound"], "chemistry"]:
        yield (
            f"The optimum for {name} lies on a bound ({bounds.power_mw:g} MW, {bounds.energy_mwh:g} MWh), "
            "so a larger battery may earn more. Raise sizing.max_power_mw or sizing.max_energy_mwh."
        )
    for name, gap in rows.loc[rows["gap"] > settings.max_gap, ["chemistry", "gap"]].itertuples(index=False):
        yield (
            f"For {name}, {settings.optimizer} falls {gap:.2%} short of the exact optimum. "
            'Raise sizing.iterations, or set sizing.optimizer = "exact".'
        )
    is_built_in_used = set(settings.built_in) - {chemistry.name for chemistry in settings.chemistries}
    is_cny = prices.currency.upper() in ("CNY", "RMB")
    if is_built_in_used and not is_cny and settings.currency_per_cny is None:
        yield (
            f"The built-in chemistries' costs are in CNY, but were read as {prices.currency}. "
            "Set sizing.currency_per_cny, or give your own chemistries."
        )
