"""Builds Dagster's definitions for farms. The UI, the command line and the tests all use these."""

import hashlib
import warnings
from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path

import dagster as dg

from windfm_assets.assets import BY_NAME
from windfm_assets.automation import daily_bid_schedule, file_sensor
from windfm_assets.building import build_assets
from windfm_assets.jobs import farm_jobs
from windfm_assets.resource import FarmPipeline, pipeline_key
from windfm_lib.clock import ONE_DAY
from windfm_lib.errors import SettingsError, WindfmError
from windfm_lib.settings import Farm, load_farm
from windfm_lib.steps import Pipeline
from windfm_lib.steps.planning import is_dormant


def farm_definitions(
    farm: Farm, *, pipeline: Pipeline | None = None, last_day: date | None = None
) -> dg.Definitions:
    """One farm's assets, checks, jobs and automation.

    Each run makes its own pipeline, unless one is given. `last_day` moves the last partition.
    """
    partitions = _partitions(pipeline or Pipeline(farm, tolerant=True), last_day)
    # Range backfills in one run are still marked as beta, and would warn once for each asset.
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        assets = build_assets(farm, partitions, BY_NAME)
    jobs = farm_jobs(farm, assets)
    return dg.Definitions(
        assets=assets.values(),
        jobs=jobs,
        schedules=[daily_bid_schedule(farm, jobs.daily_bid)],
        sensors=[file_sensor(farm, jobs.backfill)],
        resources={pipeline_key(farm): FarmPipeline(farm=farm, given=pipeline)},
        executor=dg.in_process_executor,
    )


def load_definitions(farm_files: Sequence[Path]) -> dg.Definitions:
    """Several farms side by side. One that cannot be loaded shows as an asset that says why."""
    parts = []
    owners: dict[str, Path] = {}
    for path in dict.fromkeys(path.resolve() for path in farm_files):
        try:
            farm = load_farm(path)
            if owners.setdefault(farm.slug, path) != path:
                raise SettingsError(f"{path} has the same name as {owners[farm.slug]}. Rename one farm.")
            parts.append(farm_definitions(farm))
        except WindfmError as error:
            parts.append(dg.Definitions(assets=[_broken_farm(path, error)], executor=dg.in_process_executor))
    return parts[0] if len(parts) == 1 else dg.Definitions.merge(*parts)


def _partitions(pipeline: Pipeline, last_day: date | None) -> dg.DailyPartitionsDefinition:
    """The farm's local days, from its first reading to tomorrow, or to the end of a closed study."""
    farm, timeline, now = pipeline.farm, pipeline.intake.timeline, datetime.now(UTC)
    if is_dormant(farm, timeline, now):
        last_day = max(last_day or date.min, timeline.last_day + ONE_DAY)
    else:
        last_day = None
    return dg.DailyPartitionsDefinition(
        start_date=str(timeline.first_day),
        end_date=str(last_day + ONE_DAY) if last_day else None,
        timezone=farm.timezone,
        end_offset=0 if last_day else 2,
    )


def _broken_farm(path: Path, error: WindfmError) -> dg.AssetsDefinition:
    message = f"{error}\nMend it, then reload the definitions."

    @dg.asset(
        key=["broken_farms", f"farm_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"],
        group_name="broken_farms",
        description="This farm could not be loaded:\n\n"
        + "\n".join(f"    {line}" for line in message.splitlines()),
    )
    def broken_farm() -> None:
        raise dg.Failure(message)

    return broken_farm
