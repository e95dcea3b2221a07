"""Steps of the sizing study: the synthetic curtailment year, the best battery, and its sensitivities."""

from datetime import date

import pandas as pd

from windfm_lib.sizing import sensitivities, size_storage, synthetic_year
from windfm_lib.steps.day_ahead import FORECASTER
from windfm_lib.steps.record import read_record, record_needs
from windfm_lib.steps.step import FarmDay, Need, Result, Step, fit_cutoff, gate
from windfm_lib.steps.terms import market_rules
from windfm_lib.warehouse.catalog import forecasts, inputs, storage
from windfm_lib.warehouse.reader import AsOfReader


def _fit_day(today: FarmDay) -> date:
    return today.timeline.fit_day(
        today.day, today.farm.sizing.refit_months, today.farm.sizing.min_history_days
    )


def _history_need(today: FarmDay) -> Need:
    return Need(inputs.SCADA_CLEAN, today.days(-today.farm.sizing.history_days - 1, -2))


def _read_history(today: FarmDay, reader: AsOfReader) -> pd.DataFrame:
    clean = reader.rows(inputs.SCADA_CLEAN)
    return clean.loc[clean["day"].isin(_history_need(today).days), ["time", "available_mw", "limit_mw"]]


def _draw_year(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    year = synthetic_year(_read_history(today, reader), today.clock, farm.capacity_mw, farm.sizing, farm.seed)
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
    storage.CURTAILMENT_YEAR,
    _draw_year,
    needs=lambda today: [_history_need(today)],
    cutoff=fit_cutoff,
    settings=lambda today: today.farm.sizing,
    fit_day=_fit_day,
    checks={"matches_history": "K-S tests cannot tell the synthetic events from the real ones (p > 0.05)."},
)


def _size(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    history, year = _read_history(today, reader), reader.rows(storage.CURTAILMENT_YEAR)
    prices = farm.market.prices_on(today.day)
    sizing = size_storage(history, year, today.clock, farm.capacity_mw, prices, farm.sizing, farm.seed)
    warnings = {}
    if (gap := sizing.rows["gap"].max()) > farm.sizing.max_gap:
        warnings["near_exact_optimum"] = f"The search falls {gap:.2%} short of the exact optimum."
    if (sizing.rows["is_best"] & sizing.rows["is_on_bound"]).any():
        warnings["inside_bounds"] = "The best battery lies on a bound, so a larger one may earn more."
    return Result(sizing.rows, warnings, sizing.notes, sizing.details)


STORAGE_CONFIG = Step(
    storage.STORAGE_CONFIG,
    _size,
    needs=lambda today: [CURTAILMENT_YEAR.in_force(today), _history_need(today)],
    cutoff=fit_cutoff,
    settings=lambda today: [today.farm.sizing, today.farm.market.prices_on(today.day)],
    fit_day=_fit_day,
    checks={
        "near_exact_optimum": "The search comes within `sizing.max_gap` of the exact optimum.",
        "inside_bounds": "The best battery is smaller than the bounds of the search.",
    },
    parallel="anywhere",
)


def _vary(today: FarmDay, reader: AsOfReader) -> Result:
    farm, sized = today.farm, today.on(_fit_day(today))
    rows = sensitivities(
        _read_history(sized, reader),
        reader.rows(storage.CURTAILMENT_YEAR),
        read_record(today, reader).settled_days(today),
        today.clock,
        farm.capacity_mw,
        farm.market.prices_on(sized.day),
        farm.sizing,
        farm.market,
        farm.seed,
    )
    return Result(rows)


SENSITIVITY = Step(
    storage.STORAGE_SENSITIVITY,
    _vary,
    needs=lambda today: [
        CURTAILMENT_YEAR.in_force(today),
        _history_need(today.on(_fit_day(today))),
        *record_needs(
            today, FORECASTER.in_force(today), forecasts.DAY_AHEAD_FORECAST, today.farm.market.history_days
        ),
    ],
    cutoff=gate,
    settings=lambda today: [STORAGE_CONFIG.settings(today.on(_fit_day(today))), market_rules(today)],
    # It judges sizes by their bids too, so it follows the forecaster's calendar as well as the sizing's.
    fit_day=lambda today: max(_fit_day(today), FORECASTER.in_force(today).days[0]),
    parallel="anywhere",
)
