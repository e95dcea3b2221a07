"""Stage 6: what the farm declares at the gate."""

import dagster as dg

from windfm_assets.building import farm_asset
from windfm_assets.metadata import marked_row
from windfm_assets.resource import FarmPipeline
from windfm_lib.steps.bidding import FM_CAPACITY
from windfm_lib.steps.offers import RESERVE_OFFERS


@farm_asset(FM_CAPACITY)
def fm_capacity(context: dg.AssetExecutionContext, pipeline: FarmPipeline) -> dg.MaterializeResult:
    """The day's bid, with its lineage back to the files."""
    return pipeline.materialize(
        context, plotted=lambda rows: marked_row(rows, "is_bid", "capacity_mwh", "delivery_chance")
    )


@farm_asset(RESERVE_OFFERS)
def reserve_offers(context: dg.AssetExecutionContext, pipeline: FarmPipeline) -> dg.MaterializeResult:
    """The MW and price offered in each block of each product."""
    return pipeline.materialize(context, plotted=lambda rows: {"mean_offer_mw": rows["offer_mw"].mean()})
