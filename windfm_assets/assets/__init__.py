"""From files to a settled bid, a module for each stage.

    inputs       SCADA, weather, prices, limits and outages, as read
    cleaning     power curves, cleaned SCADA and its VMD components
    day_ahead    the forecaster, and the forecasts of wind and prices at the gate
    uncertainty  error intervals, and what is usual at each time of day
    sizing       the curtailment year and the storage configuration
    bidding      FM capacity and reserve offers
    intraday     how the plant runs, the forecaster within the day, and the outlook for the bid
    settlement   what the day earned, and the report

Each asset is declared once, in `windfm_lib.steps`. Its function here says what the UI shows of each day.
A declared asset without one is materialized all the same.
"""

from windfm_assets.assets import (
    bidding,
    cleaning,
    day_ahead,
    inputs,
    intraday,
    settlement,
    sizing,
    uncertainty,
)
from windfm_assets.building import FarmAsset

BY_NAME = {
    one.name: one
    for stage in (inputs, cleaning, day_ahead, uncertainty, sizing, bidding, intraday, settlement)
    for one in vars(stage).values()
    if isinstance(one, FarmAsset)
}
