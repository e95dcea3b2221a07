"""A farm's named jobs, and the run tags that they understand."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import dagster as dg

from windfm_lib.settings import Farm
from windfm_lib.steps.graph import GRAPH
from windfm_lib.steps.stages import Stage

REPORT = "report"

# With this tag, a file that cannot be read fails a check, and the run goes on with what is stored.
TOLERANT_TAG = "windfm/tolerate_bad_files"


class FarmJobs(NamedTuple):
    daily_bid: Any
    backfill: Any
    sizing_study: Any


def farm_jobs(farm: Farm, assets: Mapping[str, dg.AssetsDefinition]) -> FarmJobs:
    def select(*names: str) -> dg.AssetSelection:
        return dg.AssetSelection.assets(*(assets[name] for name in names))

    return FarmJobs(
        dg.define_asset_job(
            f"{farm.slug}_daily_bid",
            select(REPORT, "forecast_screening").upstream(),
            description="One day's bid and offers, with any refit that is due, and the report.",
            run_tags={TOLERANT_TAG: "true"},
        ),
        dg.define_asset_job(
            f"{farm.slug}_backfill",
            select(*(name for name in assets if name in GRAPH)),
            description="Every table for a range of days, as one run. Up-to-date days are left alone.",
        ),
        dg.define_asset_job(
            f"{farm.slug}_sizing_study",
            select(*(name for name in assets if name in GRAPH and GRAPH[name].stage == Stage.SIZING)),
            description="The synthetic curtailment year, the best battery and its sensitivities.",
        ),
    )


def range_tags(first: date, last: date) -> dict[str, str]:
    """The tags that make one run cover a range of days."""
    if first == last:
        return {"dagster/partition": str(first)}
    return {"dagster/asset_partition_range_start": str(first), "dagster/asset_partition_range_end": str(last)}
