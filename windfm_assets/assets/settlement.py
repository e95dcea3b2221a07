"""Stage 8: what the day earned, and the report."""

from datetime import date

import dagster as dg
import numpy as np
import pandas as pd

from windfm_assets.building import file_asset
from windfm_assets.metadata import Figures, marked_row, page_of
from windfm_assets.resource import FarmPipeline
from windfm_lib.arrays import floats
from windfm_lib.forecasting.gaps import known_mean
from windfm_lib.report import write_report
from windfm_lib.report.listing import OPEN
from windfm_lib.steps.capacity.bid import FM_CAPACITY
from windfm_lib.steps.capacity.settlement import FM_SETTLEMENT
from windfm_lib.steps.plant.ledger import LEDGER
from windfm_lib.steps.plant.offers import RESERVE_OFFERS
from windfm_lib.steps.plant.settlement import PLANT_SETTLEMENT, RESERVE_SETTLEMENT
from windfm_lib.steps.stages import Stage

_SHOWN_TOTALS = ("revenue", "penalty", "imbalance_cost", "open_entries")


@page_of(FM_SETTLEMENT)
def fm_settlement(rows: pd.DataFrame) -> Figures:
    return marked_row(rows, "is_bid", "bid_mwh", "actual_mwh", "revenue", "regret")


@page_of(RESERVE_SETTLEMENT)
def reserve_settlement(rows: pd.DataFrame) -> Figures:
    """Offers that were not accepted, or whose outcome is unknown, count neither as met nor as missed."""
    is_met = floats(rows, "is_met")
    return {
        "revenue": floats(rows, "revenue").sum(),
        "offers_met": (is_met == 1).sum(),
        "offers_missed": (is_met == 0).sum(),
        "offers_met_share": known_mean(is_met),
    }


@page_of(LEDGER)
def ledger(rows: pd.DataFrame) -> Figures:
    """A stream that has an open entry shows no sum, so that no plot takes open money for zero."""
    streams, entries = rows["stream"].to_numpy(), floats(rows, "amount")
    amounts = {stream: entries[streams == stream].sum() for stream in dict.fromkeys(streams)}
    is_open = dg.MetadataValue.text(OPEN)
    return {
        **{f"{stream}_amount": is_open if pd.isna(amount) else amount for stream, amount in amounts.items()},
        "open_entries": np.isnan(entries).sum(),
    }


@page_of(PLANT_SETTLEMENT)
def plant_settlement(rows: pd.DataFrame) -> Figures:
    """The plant's revenue by stream, beside the wind alone and perfect foresight."""
    row = zip(rows.columns, rows.to_numpy()[0], strict=True)
    return {name: value for name, value in row if name.endswith(_SHOWN_TOTALS)}


@file_asset(
    Stage.SETTLEMENT, upstream=(FM_CAPACITY, RESERVE_OFFERS, FM_SETTLEMENT, PLANT_SETTLEMENT), kind="html"
)
def report(context: dg.AssetExecutionContext, pipeline: FarmPipeline) -> dg.MaterializeResult:
    """One offline HTML file: the latest bid, and the evidence for it."""
    running, day = pipeline.for_run(context), date.fromisoformat(context.partition_key_range.end)
    path = running.farm.state_folder / "report.html"
    for asset in (RESERVE_OFFERS, FM_CAPACITY):
        running.materialize(asset.name, [day])
    write_report(running.warehouse, running.farm, path, day)
    return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(path)})
