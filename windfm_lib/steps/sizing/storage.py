"""Steps of the sizing study: the synthetic curtailment year, the best battery, and its sensitivities."""

from contextlib import suppress
from datetime import date

from windfm_lib.engine import FarmDay, Result, Step, fit_cutoff, gate
from windfm_lib.errors import TooLittleHistoryError
from windfm_lib.sizing import sensitivities, size_storage, synthetic_year
from windfm_lib.steps.cleaning import SCADA_CLEAN
from windfm_lib.steps.columns import DAY_AS_IT_WAS
from windfm_lib.steps.forecasts.day_ahead import DAY_AHEAD_FORECAST
from windfm_lib.steps.forecasts.forecaster import DAY_AHEAD_FORECASTER, record_needs
from windfm_lib.steps.forecasts.track_record import RECORD_SOURCES, read_record
from windfm_lib.steps.inputs.limits import market_rules
from windfm_lib.steps.inputs.published_prices import has_price_files
from windfm_lib.steps.sizing.history import (
    history_need,
    market_needs,
    read_history,
    read_history_and_markets,
    sizing_day,
    sizing_settings,
)
from windfm_lib.steps.sizing.streams import (
    STREAM_SOURCES,
    price_notes,
    stream_terms,
)
from windfm_lib.steps.stages import Stage
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Column

_DESIGN = (
    Column("chemistry", "Name of the chemistry", "VARCHAR"),
    Column("power_mw", "Battery power"),
    Column("energy_mwh", "Nameplate energy"),
    Column("net_revenue_per_year", "Revenue less annualised cost, on the days that it is sized on"),
    Column("net_revenue_per_year_on_history", "The same battery on the real history"),
    Column("npv", "Net present value in the base case"),
    Column("recovered_share", "Share of curtailed energy that is stored"),
    Column("break_even_cost_factor", "Multiple of its cost at which the battery would just pay"),
)


def _exact_optimum(prefix: str, basis: str) -> tuple[Column, ...]:
    return (
        Column(f"{prefix}_power_mw", f"Power of the exact optimum on {basis}"),
        Column(f"{prefix}_energy_mwh", "Its energy"),
        Column(f"{prefix}_net_revenue_per_year", "Its net revenue"),
    )


def _draw_year(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    year = synthetic_year(read_history(today, reader), today.clock, farm.capacity_mw, farm.sizing, farm.seed)
    failed = [
        f"{name} (p = {test['p_value']:.2g})"
        for name, test in year.details["ks_tests"].items()
        if not test["passed"]
    ]
    warnings = {"matches_history": f"K-S tests failed on {', '.join(failed)}."} if failed else {}
    if year.details["is_fallback"]:
        warnings = {"matches_history": "History has too few events, so the paper's law stands in."}
    return Result(year.rows, warnings, year.notes, year.details)


CURTAILMENT_YEAR = Step(
    "curtailment_year",
    "A synthetic year of curtailment, drawn from Weibull laws fitted to past events.",
    (
        Column("day_of_year", "Day of the synthetic year", "INTEGER"),
        Column("minute_of_day", "Local minutes after midnight", "INTEGER"),
        Column("curtailed_mw", "Simulated curtailed power"),
    ),
    stage=Stage.SIZING,
    upstream=(SCADA_CLEAN,),
    compute=_draw_year,
    needs=lambda today: [history_need(today)],
    cutoff=fit_cutoff,
    settings=lambda today: today.farm.sizing,
    fit_day=sizing_day,
    checks={"matches_history": "K-S tests cannot tell the synthetic events from the real ones (p > 0.05)."},
    shows_newest_only=True,
    made_from={"curtailed_mw": DAY_AS_IT_WAS},
    picture="windfm_lib.report.pictures:curtailment_map",
    version=2,
)


def _size(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    (history, streams), year = read_history_and_markets(today, reader), reader.rows(CURTAILMENT_YEAR)
    prices = farm.market.prices_on(today.day)
    sizing = size_storage(
        history,
        year,
        today.clock,
        farm.capacity_mw,
        prices,
        sizing_settings(farm),
        farm.seed,
        streams=streams,
    )
    warnings = {}
    if faults := [
        sizing.details[key] for key in ("missing_prices", "uncounted_prices") if sizing.details[key]
    ]:
        warnings["history_is_priced"] = " ".join(faults)
    if (gap := sizing.rows["gap"].max()) > farm.sizing.max_gap:
        warnings["near_exact_optimum"] = f"The search falls {gap:.2%} short of the exact optimum."
    if (sizing.rows["is_best"] & sizing.rows["is_on_bound"]).any():
        warnings["inside_bounds"] = "The best battery lies on a bound, so a larger one may earn more."
    return Result(sizing.rows, warnings, (*sizing.notes, *price_notes(farm)), sizing.details)


_BY_THE_PLANT = {
    "stored_wind_revenue_per_year": "The part of `revenue_per_year` from selling curtailed wind",
    "price_spread_revenue_per_year": "The part from other trades and imbalance, less what reserve displaces",
    "reserve_revenue_per_year": "The part from reserve, less penalties",
    "npv_at_half_reserve_prices": "Net present value of the same battery if all reserve prices halve",
    "net_revenue_per_year_on_synthetic_year": "The same battery on the synthetic year, unless it is invented",
    "revenue_per_year_on_history": "What the battery, as new, adds to the farm's revenue on the real history",
    "discharged_mwh_per_year_on_history": "What the battery, as new, discharges on the real history",
    "rejected_power_mw": "Power of a battery that fails the low case or, if none pays, that comes nearest",
    "rejected_energy_mwh": "Its nameplate energy",
}

STORAGE_CONFIG = Step(
    "storage_config",
    "The best battery of each chemistry and what it would earn. A size of zero means: build nothing.",
    (
        *_DESIGN,
        Column("is_best", "Whether this is the chosen chemistry", "BOOLEAN"),
        Column("usable_energy_mwh", "Energy that is cycled when new"),
        Column("efficiency", "Round-trip efficiency"),
        Column("revenue_per_year", "Levelised yearly revenue"),
        Column("cost_per_year", "Levelised yearly cost, with fees and tax"),
        Column("investment", "The initial investment"),
        Column("irr", "Real internal rate of return, as a fraction"),
        Column("payback_years", "Years until the cash flows repay the investment"),
        Column("life_years", "Years of the appraisal", "INTEGER"),
        Column("replacements", "Times that the cells are replaced", "INTEGER"),
        Column("break_even_power_cost_per_kw", "Cost of power at which it would just pay"),
        Column("break_even_energy_cost_per_kwh", "Cost of energy at which it would just pay"),
        *(
            Column(f"{figure}_per_year_p{chance}", f"Exceeded in {chance}% of the resampled years")
            for figure in ("revenue", "net_revenue")
            for chance in (10, 50, 90)
        ),
        Column("loss_chance", "Share of the resampled years with a loss"),
        Column("is_on_bound", "Whether a larger battery might earn more", "BOOLEAN"),
        Column("gap", "Share of the exact optimum's net revenue that the search missed"),
        *_exact_optimum("exact", "the days that it is sized on, in the base case alone"),
        *_exact_optimum("many_years", "the resampled years"),
        *_exact_optimum("history", "the real history"),
        *(Column(name, description, is_optional=True) for name, description in _BY_THE_PLANT.items()),
    ),
    stage=Stage.SIZING,
    upstream=(CURTAILMENT_YEAR, SCADA_CLEAN, *STREAM_SOURCES),
    compute=_size,
    needs=lambda today: [CURTAILMENT_YEAR.in_force(today), history_need(today), *market_needs(today)],
    cutoff=fit_cutoff,
    settings=lambda today: [
        sizing_settings(today.farm),
        today.farm.market.prices_on(today.day),
        stream_terms(today),
    ],
    fit_day=sizing_day,
    checks={
        "near_exact_optimum": "The search comes within `sizing.max_gap` of the exact optimum.",
        "inside_bounds": "The best battery is smaller than `sizing.max_power_mw` and `max_energy_mwh`.",
        "history_is_priced": "The price files cover every day of the history.",
    },
    parallel="anywhere",
    shows_newest_only=True,
    made_from=dict.fromkeys(("power_mw", "energy_mwh"), (*DAY_AS_IT_WAS, "curtailment_year.curtailed_mw")),
    picture="windfm_lib.report.pictures:revenue_surface",
    version=7,
)


def _vary(today: FarmDay, reader: AsOfReader) -> Result:
    farm, sized = today.farm, today.on(sizing_day(today))
    history, streams = read_history_and_markets(sized, reader)
    rows = sensitivities(
        history,
        reader.rows(CURTAILMENT_YEAR),
        read_record(today, reader).settled_days(today),
        today.clock,
        farm.capacity_mw,
        farm.market.prices_on(sized.day),
        sizing_settings(farm),
        farm.market,
        farm.seed,
        streams=streams,
        sized=reader.rows(STORAGE_CONFIG),
    )
    return Result(rows)


def _sensitivity_day(today: FarmDay) -> date:
    """It judges sizes by their bids too, so it follows the forecaster's calendar as well as the sizing's.

    With price files a study takes minutes. A farm that has its battery then gets one only with each sizing.
    """
    sized, fitted = sizing_day(today), DAY_AHEAD_FORECASTER.in_force(today).days[0]
    if today.farm.battery and has_price_files(today.farm):
        with suppress(TooLittleHistoryError):
            DAY_AHEAD_FORECASTER.in_force(today.on(sized))
            return sized
    return max(sized, fitted)


STORAGE_SENSITIVITY = Step(
    "storage_sensitivity",
    "How the best battery moves with prices, chemistry and cost, and how its size affects bid accuracy.",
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
    stage=Stage.SIZING,
    upstream=(CURTAILMENT_YEAR, STORAGE_CONFIG, *STREAM_SOURCES, *RECORD_SOURCES),
    compute=_vary,
    needs=lambda today: [
        CURTAILMENT_YEAR.in_force(today),
        STORAGE_CONFIG.in_force(today),
        history_need(today.on(sizing_day(today))),
        *market_needs(today.on(sizing_day(today))),
        *record_needs(
            today, DAY_AHEAD_FORECASTER.in_force(today), DAY_AHEAD_FORECAST, today.farm.market.history_days
        ),
    ],
    cutoff=gate,
    settings=lambda today: [STORAGE_CONFIG.settings(today.on(sizing_day(today))), market_rules(today)],
    fit_day=_sensitivity_day,
    parallel="anywhere",
    shows_newest_only=True,
    version=7,
)

ASSETS = (CURTAILMENT_YEAR, STORAGE_CONFIG, STORAGE_SENSITIVITY)
