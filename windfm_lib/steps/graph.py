"""Every step, upstream first. A new asset is a table in the catalog and a step listed here."""

from windfm_lib.steps import bidding, cleaning, day_ahead, intraday, settlement, sizing, uncertainty
from windfm_lib.steps.step import Step

STEPS: dict[str, Step] = {
    step.name: step
    for step in (
        cleaning.POWER_CURVE,
        cleaning.SCADA_CLEAN,
        cleaning.VMD_COMPONENTS,
        day_ahead.FORECASTER,
        day_ahead.MODEL_FORECASTS,
        day_ahead.FORECAST,
        uncertainty.ERROR_INTERVALS,
        uncertainty.TIME_OF_DAY,
        uncertainty.SCREENING,
        sizing.CURTAILMENT_YEAR,
        sizing.STORAGE_CONFIG,
        sizing.SENSITIVITY,
        bidding.FM_CAPACITY,
        bidding.RESERVE_OFFERS,
        intraday.FORECASTER,
        intraday.FORECAST,
        intraday.CAPACITY,
        settlement.FM_SETTLEMENT,
        settlement.RESERVE_SETTLEMENT,
    )
}
