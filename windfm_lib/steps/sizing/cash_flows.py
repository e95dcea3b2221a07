"""The step of the investment case."""

from windfm_lib.engine import FarmDay, Result, Step, fit_cutoff
from windfm_lib.sizing import Sizing
from windfm_lib.sizing.investment_case import investment_case
from windfm_lib.sizing.study_years import StudyYears
from windfm_lib.steps.cleaning import SCADA_CLEAN
from windfm_lib.steps.sizing.history import (
    history_need,
    market_needs,
    read_history_and_markets,
    sizing_day,
    sizing_settings,
)
from windfm_lib.steps.sizing.storage import CURTAILMENT_YEAR, STORAGE_CONFIG
from windfm_lib.steps.sizing.streams import STREAM_SOURCES
from windfm_lib.steps.stages import Stage
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Column

# How far back years of history become cases. No sizing can look further.
LONGEST_HISTORY_DAYS = 3660

_FIGURES = {
    "power_mw": "Battery power",
    "energy_mwh": "Nameplate energy",
    "stored_wind_factor": "The outlook's multiple of what stored wind earns",
    "price_spreads_factor": "Its multiple of price spreads",
    "reserve_prices_factor": "Its multiple of reserve prices",
    "health": "Mean share of the initial energy that is left",
    "new_cells_share": "Cost of new cells over the initial cost of the kWh",
    "imported_mwh": "Energy drawn from the grid, at full availability",
    "stored_wind": "Earned from stored wind, at full availability and in constant money",
    "price_spread": "The same from price spreads",
    "reserve": "The same from reserve",
    "price_index": "The level of prices over that of year 0",
    "revenue": "What the three streams bring. From here on, money is that of the year",
    "trader_fee": "The trader's share",
    "grid_fees": "Fees on power and on imported energy",
    "upkeep": "Operation and maintenance",
    "ebitda": "Revenue less fees and upkeep",
    "new_cells": "Cost of new cells. The last year gets back the share of their life that is unused",
    "investment": "Cost of construction",
    "depreciation": "The investment, written off for tax",
    "tax": "Tax without debt. It is negative where a loss lowers the farm's other tax",
    "nominal_cash_flow": "The project's cash flow, after tax and before debt",
    "cash_flow": "The same in constant money, of which the NPV is taken",
    "debt_drawn": "Money that is borrowed",
    "interest": "Interest on the debt",
    "repayment": "Debt that is repaid",
    "debt_balance": "Debt at the end of the year",
    "tax_after_interest": "Tax with the interest deducted",
    "debt_cover": "EBITDA less that tax, over interest and repayment (DSCR)",
    "equity_cash_flow": "The owner's cash flow after debt, in constant money",
}


def _make_case(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm

    def study_years(n_days: int | None) -> StudyYears:
        history, streams = read_history_and_markets(today, reader, n_days)
        prices, year = farm.market.prices_on(today.day), reader.rows(CURTAILMENT_YEAR)
        return StudyYears(
            history, year, today.clock, farm.capacity_mw, prices, sizing_settings(farm), farm.seed, streams
        )

    years = study_years(None)
    has_more = history_need(today, LONGEST_HISTORY_DAYS) != history_need(today)
    stored = reader.latest(STORAGE_CONFIG).revision.content
    sized = Sizing(reader.rows(STORAGE_CONFIG), stored.details, tuple(stored.notes))
    case = investment_case(
        years, study_years(LONGEST_HISTORY_DAYS) if has_more else years, sized, farm.battery
    )
    doubts = " ".join(filter(None, (row["warning"] for row in case.details["plausibility"])))
    return Result(case.rows, {"is_plausible": doubts} if doubts else {}, case.notes, case.details)


STORAGE_CASH_FLOWS = Step(
    "storage_cash_flows",
    "The battery's cash flows, with a row for each case and year. Costs are positive.",
    (
        Column(
            "case",
            "`base`, `low`, `high` or `history_YEAR`, after `rejected_` or `installed_` for those batteries",
            "VARCHAR",
        ),
        Column("year", "Years since the investment began", "INTEGER"),
        Column("operating_year", "Year of operation, or 0 during construction", "INTEGER"),
        *(Column(name, description) for name, description in _FIGURES.items()),
    ),
    stage=Stage.SIZING,
    upstream=(CURTAILMENT_YEAR, STORAGE_CONFIG, SCADA_CLEAN, *STREAM_SOURCES),
    compute=_make_case,
    needs=lambda today: [
        CURTAILMENT_YEAR.in_force(today),
        STORAGE_CONFIG.in_force(today),
        history_need(today, LONGEST_HISTORY_DAYS),
        *market_needs(today, LONGEST_HISTORY_DAYS),
    ],
    cutoff=fit_cutoff,
    settings=lambda today: [STORAGE_CONFIG.settings(today), today.farm.battery],
    fit_day=sizing_day,
    checks={"is_plausible": "Revenue per MW and cost per kWh are no better than the published ranges."},
    parallel="anywhere",
    shows_newest_only=True,
    made_from={"cash_flow": ("storage_config.power_mw", "storage_config.energy_mwh")},
    picture="windfm_lib.report.charts.investment:picture",
    version=4,
)

ASSETS = (STORAGE_CASH_FLOWS,)
