"""Every asset, upstream first. A new one is its declaration, and a line here."""

from windfm_lib.engine.graph import Graph
from windfm_lib.steps import (
    bidding,
    cleaning,
    day_ahead,
    forecaster,
    intraday,
    intraday_capacity,
    settlement,
    sizing,
    sources,
    uncertainty,
)

GRAPH = Graph(
    f"{__name__}:GRAPH",
    (
        sources.SCADA_READINGS,
        sources.WEATHER_FORECASTS,
        sources.VENDOR_FORECAST,
        sources.GRID_LIMITS,
        sources.PLANNED_OUTAGES,
        cleaning.POWER_CURVE,
        cleaning.SCADA_CLEAN,
        cleaning.VMD_COMPONENTS,
        forecaster.DAY_AHEAD_FORECASTER,
        forecaster.MODEL_FORECASTS,
        day_ahead.DAY_AHEAD_FORECAST,
        uncertainty.ERROR_INTERVALS,
        uncertainty.TIME_OF_DAY_DISTRIBUTION,
        uncertainty.FORECAST_SCREENING,
        sizing.CURTAILMENT_YEAR,
        sizing.STORAGE_CONFIG,
        sizing.STORAGE_SENSITIVITY,
        bidding.FM_CAPACITY,
        bidding.RESERVE_OFFERS,
        intraday.INTRADAY_FORECASTER,
        intraday.INTRADAY_FORECAST,
        intraday_capacity.INTRADAY_CAPACITY,
        settlement.FM_SETTLEMENT,
        settlement.RESERVE_SETTLEMENT,
    ),
)
