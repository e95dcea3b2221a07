"""Every asset, stage by stage. A new one is its declaration, and its name in its module's `ASSETS`."""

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

_MODULES = (
    sources,
    cleaning,
    forecaster,
    day_ahead,
    uncertainty,
    sizing,
    bidding,
    intraday,
    intraday_capacity,
    settlement,
)

GRAPH = Graph(f"{__name__}:GRAPH", (asset for module in _MODULES for asset in module.ASSETS))
