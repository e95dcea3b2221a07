"""Steps of the error intervals, the time-of-day distribution, and the screening of forecasts against it."""

import pandas as pd

from windfm_lib.errors import InputError
from windfm_lib.steps.day_ahead import FORECAST, forecast_needs
from windfm_lib.steps.record import MEDIAN, read_primary, read_record
from windfm_lib.steps.step import FarmDay, Need, Result, Step, fit_cutoff, gate
from windfm_lib.uncertainty import error_intervals, fit_time_of_day, screen_forecast
from windfm_lib.warehouse.catalog import forecasts, inputs
from windfm_lib.warehouse.reader import AsOfReader

DISTRIBUTION_MIN_DAYS = 14
# One year to fit on, and one to validate on.
DISTRIBUTION_HISTORY_DAYS = 730
UNUSUAL_SHARE = 0.5


def _own_forecast(today: FarmDay, reader: AsOfReader) -> tuple[pd.Series, pd.DataFrame]:
    record = read_record(today, reader)
    past = {
        "time": record.times,
        "forecast_mw": record.quantiles_mw[:, MEDIAN],
        "actual_mw": record.actual_mw,
    }
    return pd.Series(read_primary(today, reader)[:, MEDIAN]), pd.DataFrame(past)


def _vendor_forecast(today: FarmDay, reader: AsOfReader) -> tuple[pd.Series, pd.DataFrame]:
    vendor_mw = reader.rows(inputs.VENDOR_FORECAST).set_index("time")["power_mw"]
    forecast_mw = vendor_mw.reindex(today.times).interpolate(limit_direction="both")
    if forecast_mw.isna().any():
        raise InputError(f"The SCADA files have no vendor forecast for {today.day}. Add that day's rows.")
    past = reader.rows(inputs.SCADA_CLEAN).rename(columns={"available_mw": "actual_mw"})
    return forecast_mw, past[["time", "actual_mw"]].assign(
        forecast_mw=vendor_mw.reindex(past["time"]).to_numpy()
    )


def _intervals(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    read = _vendor_forecast if farm.intervals.forecast == "vendor" else _own_forecast
    forecast_mw, past = read(today, reader)
    made = error_intervals(
        today.times, forecast_mw.to_numpy(), past, today.clock, farm.capacity_mw, farm.intervals, farm.seed
    )
    return Result(made.rows, notes=made.notes, details=made.details)


def _interval_needs(today: FarmDay) -> list[Need]:
    history_days = today.farm.intervals.history_days
    if today.farm.intervals.forecast == "vendor":
        past = today.days(-history_days - 1, -1)
        return [Need(inputs.VENDOR_FORECAST, (*past, today.day)), Need(inputs.SCADA_CLEAN, past)]
    return forecast_needs(today, history_days)


ERROR_INTERVALS = Step(
    forecasts.ERROR_INTERVALS,
    _intervals,
    _interval_needs,
    cutoff=gate,
    settings=lambda today: today.farm.intervals,
)


def _fit_distribution(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    return Result(
        fit_time_of_day(reader.rows(inputs.SCADA_CLEAN), today.clock, farm.capacity_mw, farm.time_of_day)
    )


TIME_OF_DAY = Step(
    forecasts.TIME_OF_DAY_DISTRIBUTION,
    _fit_distribution,
    needs=lambda today: [Need(inputs.SCADA_CLEAN, today.days(-DISTRIBUTION_HISTORY_DAYS - 1, -2))],
    cutoff=fit_cutoff,
    settings=lambda today: today.farm.time_of_day,
    fit_day=lambda today: today.timeline.fit_day(
        today.day, today.farm.time_of_day.refit_months, DISTRIBUTION_MIN_DAYS
    ),
    parallel="anywhere",
)


def _screen(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    distribution = reader.rows(forecasts.TIME_OF_DAY_DISTRIBUTION)
    median_mw = read_primary(today, reader)[:, MEDIAN]
    rows = screen_forecast(
        distribution, today.times, median_mw, today.clock, farm.capacity_mw, farm.time_of_day
    )
    outside_share = 1 - rows["is_inside"].mean()
    message = f"{outside_share:.0%} of the forecast lies above the range that is usual for its time of day."
    return Result(rows, {"usual_for_time_of_day": message} if outside_share > UNUSUAL_SHARE else {})


SCREENING = Step(
    forecasts.FORECAST_SCREENING,
    _screen,
    needs=lambda today: [TIME_OF_DAY.in_force(today), FORECAST.in_force(today)],
    cutoff=gate,
    settings=lambda today: today.farm.time_of_day,
    checks={"usual_for_time_of_day": "Half of the forecast or more lies inside its time of day's interval."},
)
