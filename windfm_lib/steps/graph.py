"""Every asset, stage by stage. A new one is its declaration, named in the `ASSETS` of a module here."""

from windfm_lib.engine.graph import Graph
from windfm_lib.steps import (
    bidding,
    cleaning,
    day_ahead,
    forecaster,
    intraday,
    intraday_capacity,
    market_sources,
    offers,
    orders,
    plant_settlement,
    price_forecast,
    settlement,
    sizing,
    sources,
    uncertainty,
)

_MODULES = (
    sources,
    market_sources,
    cleaning,
    forecaster,
    day_ahead,
    price_forecast,
    uncertainty,
    orders,
    sizing,
    bidding,
    offers,
    intraday,
    intraday_capacity,
    settlement,
    plant_settlement,
)
_ASSETS = [asset for module in _MODULES for asset in module.ASSETS]

GRAPH = Graph(f"{__name__}:GRAPH", sorted(_ASSETS, key=lambda asset: asset.stage))
