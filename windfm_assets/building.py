"""Turns declarations into Dagster assets. Each farm gets its own, with its name, days and resource."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import dagster as dg

from windfm_assets.alerts import failure_hook
from windfm_assets.checks import check_specs
from windfm_assets.columns import column_lineage, column_schema
from windfm_assets.resource import FarmPipeline, pipeline_key
from windfm_lib.engine import Asset
from windfm_lib.settings import Farm
from windfm_lib.steps.bidding import FM_CAPACITY, RESERVE_OFFERS
from windfm_lib.steps.graph import GRAPH
from windfm_lib.steps.settlement import FM_SETTLEMENT
from windfm_lib.steps.sources import SCADA_READINGS, WEATHER_FORECASTS

Body = Callable[[dg.AssetExecutionContext, FarmPipeline], dg.MaterializeResult]


@dataclass(frozen=True)
class FarmAsset:
    """A function that becomes a Dagster asset of each farm. One that makes a file has no declaration."""

    name: str
    body: Body
    stage: str
    upstream: Sequence[Asset] = ()
    kind: str = "duckdb"


def farm_asset(declared: Asset) -> Callable[[Body], FarmAsset]:
    """Make the function the body of a declared asset."""
    return lambda body: FarmAsset(declared.name, body, declared.stage)


def file_asset(stage: str, upstream: Sequence[Asset], kind: str) -> Callable[[Body], FarmAsset]:
    """Make the function an asset that writes a file instead of a table. Its docstring describes it."""
    return lambda body: FarmAsset(body.__name__, body, stage, upstream, kind)


def build_assets(
    farm: Farm, partitions: dg.PartitionsDefinition, functions: Mapping[str, FarmAsset]
) -> dict[str, dg.AssetsDefinition]:
    """The farm's assets by name: its tables, upstream first, then its files."""
    graph, hook = GRAPH.of_farm(farm), failure_hook(farm)
    files = {
        name: [above.name for above in one.upstream if above.name in graph]
        for name, one in functions.items()
        if name not in GRAPH
    }
    assets = {}
    for name, upstream in (graph | files).items():
        function = functions.get(name) or farm_asset(GRAPH[name])(_materialize)
        described = _table_details(farm, GRAPH[name], upstream) if name in GRAPH else {}
        assets[name] = dg.asset(
            **({"description": function.body.__doc__} | described),
            key=[farm.slug, name],
            group_name=f"{farm.slug}_{function.stage}",
            kinds={function.kind},
            # Day maps to day: a step makes the history that it needs, and the warehouse records what it read.
            deps=[dg.AssetKey([farm.slug, one]) for one in upstream],
            partitions_def=partitions,
            backfill_policy=dg.BackfillPolicy.single_run(),
            required_resource_keys={pipeline_key(farm)},
            pool=farm.slug,
            hooks={hook},
            freshness_policy=_freshness(farm, name),
        )(_with_resource(function.body, pipeline_key(farm)))
    return assets


def _materialize(context: dg.AssetExecutionContext, pipeline: FarmPipeline) -> dg.MaterializeResult:
    return pipeline.materialize(context)


def _with_resource(body: Body, key: str) -> Callable[[dg.AssetExecutionContext], dg.MaterializeResult]:
    """Dagster finds a resource by its parameter's name, but each farm's has its own key."""

    def compute(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        return body(context, getattr(context.resources, key))

    return compute


def _table_details(farm: Farm, declared: Asset, upstream: list[str]) -> dict[str, Any]:
    return {
        "description": declared.description + (" The farm is simulated." if farm.simulated else ""),
        "check_specs": check_specs(dg.AssetKey([farm.slug, declared.name])),
        "metadata": {
            "dagster/table_name": declared.name,
            "dagster/column_schema": column_schema(declared),
            "dagster/column_lineage": column_lineage(farm.slug, declared, upstream),
        },
    }


def _freshness(farm: Farm, name: str) -> dg.FreshnessPolicy | None:
    gate = farm.market.gate_closure
    if name in (FM_CAPACITY.name, RESERVE_OFFERS.name):
        return dg.FreshnessPolicy.cron(f"{gate.minute} {gate.hour} * * *", timedelta(hours=12), farm.timezone)
    if name in (SCADA_READINGS.name, WEATHER_FORECASTS.name, FM_SETTLEMENT.name):
        return dg.FreshnessPolicy.time_window(
            fail_window=timedelta(hours=48), warn_window=timedelta(hours=26)
        )
    return None
