"""A farm's assets. Each one asks the pipeline for its days, and shows what came of them."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import Any

import dagster as dg

from windfm_assets.alerts import failure_hook, notify
from windfm_assets.checks import causes_text, check_results, check_specs
from windfm_assets.columns import column_lineage, column_schema
from windfm_assets.metadata import daily_metadata
from windfm_assets.stages import REPORT, STAGE_OF
from windfm_lib.errors import WindfmError
from windfm_lib.report import write_report
from windfm_lib.settings import Farm
from windfm_lib.steps import Pipeline
from windfm_lib.steps.pipeline import Outcome
from windfm_lib.steps.planning import asset_graph
from windfm_lib.warehouse.catalog import TABLES, bids, forecasts, inputs


def pipeline_key(farm: Farm) -> str:
    return f"pipeline_{farm.slug}"


def farm_assets(farm: Farm, partitions: dg.PartitionsDefinition) -> dict[str, dg.AssetsDefinition]:
    """The assets by name, upstream first."""
    hook = failure_hook(farm)

    def shared(name: str, upstream: list[str]) -> dict[str, Any]:
        return {
            "key": [farm.slug, name],
            "group_name": f"{farm.slug}_{STAGE_OF[name]}",
            # Day maps to day: a step makes the history that it needs, and the warehouse records what it read.
            "deps": [dg.AssetKey([farm.slug, one]) for one in upstream],
            "partitions_def": partitions,
            "backfill_policy": dg.BackfillPolicy.single_run(),
            "required_resource_keys": {pipeline_key(farm)},
            "pool": farm.slug,
            "hooks": {hook},
            "freshness_policy": _freshness(farm, name),
        }

    assets = {
        name: _table_asset(farm, name, upstream, shared(name, upstream))
        for name, upstream in asset_graph(farm).items()
    }
    reported = [bids.FM_CAPACITY.name, bids.RESERVE_OFFERS.name, bids.FM_SETTLEMENT.name]
    return assets | {REPORT: _report_asset(farm, shared(REPORT, reported))}


def _table_asset(farm: Farm, name: str, upstream: list[str], shared: dict[str, Any]) -> dg.AssetsDefinition:
    table = TABLES[name]

    @dg.asset(
        **shared,
        description=table.description + (" The farm is simulated." if farm.simulated else ""),
        kinds={"duckdb"},
        check_specs=check_specs(dg.AssetKey(shared["key"])),
        metadata={
            "dagster/table_name": name,
            "dagster/column_schema": column_schema(table),
            "dagster/column_lineage": column_lineage(farm.slug, name, upstream),
        },
    )
    def table_asset(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
        pipeline = _pipeline(context, farm)
        try:
            outcomes = pipeline.materialize(name, map(date.fromisoformat, context.partition_keys))
        except WindfmError as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        _report_failures(context, pipeline, name, outcomes)
        for day, metadata in daily_metadata(pipeline, name, outcomes).items():
            context.add_asset_metadata(metadata, partition_key=str(day))
        yield dg.MaterializeResult(check_results=list(check_results(pipeline, name, outcomes)))

    return table_asset


def _report_asset(farm: Farm, shared: dict[str, Any]) -> dg.AssetsDefinition:
    @dg.asset(
        **shared,
        description="One offline HTML file: the latest bid, and the evidence for it.",
        kinds={"html"},
    )
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        pipeline, path = _pipeline(context, farm), farm.state_folder / "report.html"
        day = date.fromisoformat(context.partition_key_range.end)
        try:
            pipeline.materialize(bids.RESERVE_OFFERS.name, [day])
            pipeline.materialize(bids.FM_CAPACITY.name, [day])
            write_report(pipeline.warehouse, farm, path, day)
        except WindfmError as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(path)})

    return report


def _pipeline(context: dg.AssetExecutionContext, farm: Farm) -> Pipeline:
    pipeline = getattr(context.resources, pipeline_key(farm))
    pipeline.run_id = context.run.run_id
    return pipeline


def _report_failures(
    context: dg.AssetExecutionContext, pipeline: Pipeline, name: str, outcomes: Mapping[date, Outcome]
) -> None:
    """Fail the asset if no day could be made. Otherwise the run goes on, and the failures are announced."""
    is_bid = name == bids.FM_CAPACITY.name
    causes = {day: one.failure or (one.too_early if is_bid else None) for day, one in outcomes.items()}
    message = "\n".join(causes_text(causes)) or pipeline.intake.errors.get(name)
    # A failed asset makes Dagster skip all below it, and the bid can do without error intervals.
    if all(causes.values()) and name != forecasts.ERROR_INTERVALS.name:
        raise dg.Failure(message, allow_retries=False)
    if message:
        context.log.error(message)
        notify(pipeline.farm, context.run.run_id, name, message)


def _freshness(farm: Farm, name: str) -> dg.FreshnessPolicy | None:
    gate = farm.market.gate_closure
    if name in (bids.FM_CAPACITY.name, bids.RESERVE_OFFERS.name):
        return dg.FreshnessPolicy.cron(f"{gate.minute} {gate.hour} * * *", timedelta(hours=12), farm.timezone)
    if name in (inputs.SCADA_READINGS.name, inputs.WEATHER_FORECASTS.name, bids.FM_SETTLEMENT.name):
        return dg.FreshnessPolicy.time_window(
            fail_window=timedelta(hours=48), warn_window=timedelta(hours=26)
        )
    return None
