"""The figures by which an investor judges one design."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windfm_lib.settings.sizing import Chemistry
from windfm_lib.sizing.exact import break_even_factor, exact_optimum
from windfm_lib.sizing.lifecycle import internal_rate, payback_years
from windfm_lib.sizing.objective import CurtailedDays, Design, Objective


def appraise(objective: Objective, design: Design, chemistry: Chemistry, bounds: Design) -> dict[str, float]:
    """The design on the objective's own days. Yearly figures are level sums over the battery's life."""
    lifecycle = objective.lifecycle
    cash_flows = objective.cash_flows(design)
    net_revenue, cost = objective.net_revenue(design), objective.cost(design)
    stored_mwh = float(objective.stored_mwh_by_year(design).mean())
    factor = break_even_factor(objective, design, bounds)
    return {
        "power_mw": design.power_mw,
        "energy_mwh": design.energy_mwh,
        "usable_energy_mwh": design.energy_mwh * lifecycle.usable_depth,
        "efficiency": chemistry.efficiency,
        "net_revenue_per_year": net_revenue + 0.0,  # the sum turns a negative zero into zero
        "revenue_per_year": net_revenue + cost,
        "cost_per_year": cost,
        "investment": abs(float(cash_flows[0])),
        "npv": net_revenue / float(lifecycle.year_weights[0]) + 0.0,
        "irr": internal_rate(cash_flows),
        "payback_years": payback_years(cash_flows),
        "life_years": chemistry.life_years,
        "replacements": len(lifecycle.replacement_years),
        "recovered_share": stored_mwh / objective.days.mwh_per_year if stored_mwh else 0.0,
        "break_even_cost_factor": factor,
        "break_even_power_cost_per_kw": factor * chemistry.power_cost_per_kw,
        "break_even_energy_cost_per_kwh": factor * chemistry.energy_cost_per_kwh,
    }


def optimum_on(prefix: str, objective: Objective, bounds: Design) -> dict[str, float]:
    """The exact optimum, in columns that start with `prefix`."""
    design = exact_optimum(objective, bounds)
    return {
        f"{prefix}_power_mw": design.power_mw,
        f"{prefix}_energy_mwh": design.energy_mwh,
        f"{prefix}_net_revenue_per_year": objective.net_revenue(design) + 0.0,
    }


def revenue_risk(objective: Objective, design: Design, years: Sequence[CurtailedDays]) -> dict[str, float]:
    """The design over many years. As in project finance, P90 is the figure exceeded in 90% of them."""
    net_revenues = np.array([replace(objective, days=year).net_revenue(design) for year in years]) + 0.0
    exceeded = {f"p{chance}": float(np.percentile(net_revenues, 100 - chance)) for chance in (10, 50, 90)}
    return {
        **{f"revenue_per_year_{name}": value + objective.cost(design) for name, value in exceeded.items()},
        **{f"net_revenue_per_year_{name}": value for name, value in exceeded.items()},
        "loss_chance": float((net_revenues < 0).mean()),
    }
