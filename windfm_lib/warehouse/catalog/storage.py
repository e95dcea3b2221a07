"""The tables of the sizing study."""

from windfm_lib.warehouse.table import Column, Table

CURTAILMENT_YEAR = Table(
    "curtailment_year",
    "A synthetic year of curtailment, drawn from Weibull laws fitted to past events.",
    (
        Column("day_of_year", "Day of the synthetic year", "INTEGER"),
        Column("minute_of_day", "Local minutes after midnight", "INTEGER"),
        Column("curtailed_mw", "Simulated curtailed power"),
    ),
)

_DESIGN = (
    Column("chemistry", "Name of the chemistry", "VARCHAR"),
    Column("power_mw", "Battery power"),
    Column("energy_mwh", "Nameplate energy"),
    Column("net_revenue_per_year", "Revenue less annualised cost, on the synthetic year"),
    Column("net_revenue_per_year_on_history", "The same battery on the real history"),
    Column("npv", "Net present value"),
    Column("recovered_share", "Share of curtailed energy that is stored"),
    Column("break_even_cost_factor", "Multiple of its cost at which the battery would just pay"),
)


def _exact_optimum(prefix: str, basis: str) -> tuple[Column, ...]:
    return (
        Column(f"{prefix}_power_mw", f"Power of the exact optimum on {basis}"),
        Column(f"{prefix}_energy_mwh", "Its energy"),
        Column(f"{prefix}_net_revenue_per_year", "Its net revenue"),
    )


STORAGE_CONFIG = Table(
    "storage_config",
    "The best battery of each chemistry and what it would earn. A size of zero means: build nothing.",
    (
        *_DESIGN,
        Column("is_best", "Whether this is the chosen chemistry", "BOOLEAN"),
        Column("usable_energy_mwh", "Energy that is cycled when new"),
        Column("efficiency", "Round-trip efficiency"),
        Column("revenue_per_year", "Level yearly revenue"),
        Column("cost_per_year", "Level yearly cost"),
        Column("investment", "First cost"),
        Column("irr", "Internal rate of return, as a fraction"),
        Column("payback_years", "Years until the cash flows repay the investment"),
        Column("life_years", "Years of the appraisal", "INTEGER"),
        Column("replacements", "Times that the cells are replaced", "INTEGER"),
        Column("break_even_power_cost_per_kw", "Cost of power at which it would just pay"),
        Column("break_even_energy_cost_per_kwh", "Cost of energy at which it would just pay"),
        *(
            Column(f"{figure}_per_year_p{chance}", f"Exceeded in {chance}% of the synthetic years")
            for figure in ("revenue", "net_revenue")
            for chance in (10, 50, 90)
        ),
        Column("loss_chance", "Share of the synthetic years with a loss"),
        Column("is_on_bound", "Whether a larger battery might earn more", "BOOLEAN"),
        Column("gap", "Share of the exact optimum's net revenue that the search missed"),
        *_exact_optimum("exact", "the synthetic year"),
        *_exact_optimum("many_years", "many synthetic years"),
        *_exact_optimum("history", "the real history"),
    ),
)

STORAGE_SENSITIVITY = Table(
    "storage_sensitivity",
    "How the best battery moves with prices, chemistry and cost, and how its size bears on bid accuracy.",
    (
        Column("study", "What is varied", "VARCHAR"),
        Column("case", "The case, in words", "VARCHAR"),
        Column("value", "The price or factor of the case"),
        *_DESIGN,
        Column("bid_days", "Past days on which the battery was bid", "INTEGER"),
        Column("actual_mwh", "Its mean daily capacity on those days"),
        *(
            Column(f"{method}_mae_mwh", f"Mean absolute error of `{method}`")
            for method in ("point", "lower_80", "scenario_median", "scenario_revenue")
        ),
    ),
)
