"""What the daemon does unattended: the bid ahead of each gate, and a run whenever files change."""

import json
import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import dagster as dg

from windfm_assets.instance import close_dead_runs
from windfm_assets.jobs import TOLERANT_TAG, range_tags
from windfm_lib import ingest
from windfm_lib.clock import ONE_DAY
from windfm_lib.errors import InputError, WindfmError
from windfm_lib.settings import Farm, load_farm
from windfm_lib.steps import Pipeline
from windfm_lib.steps.graph import GRAPH
from windfm_lib.steps.planning import days_to_refresh, is_dormant
from windfm_lib.warehouse.hashing import hash_json

_UNFINISHED = [dg.DagsterRunStatus[name] for name in ("QUEUED", "NOT_STARTED", "STARTING", "STARTED")]


def daily_bid_schedule(farm: Farm, job: Any) -> dg.ScheduleDefinition:
    lead = timedelta(minutes=farm.operations.bid_lead_minutes)
    start = datetime.combine(date(2000, 1, 2), farm.market.gate_closure) - lead

    @dg.schedule(
        name=f"{farm.slug}_before_the_gate",
        job=job,
        cron_schedule=f"{start.minute} {start.hour} * * *",
        execution_timezone=farm.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Makes the bid that is due at the coming gate.",
    )
    def before_the_gate(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        now = context.scheduled_execution_time
        timeline = Pipeline(farm, tolerant=True).intake.timeline
        if is_dormant(farm, timeline, now):
            return dg.SkipReason(f"The readings end on {timeline.last_day}, so this farm is not live.")
        close_dead_runs(context.instance)
        day = farm.clock().day_of(now + lead) + ONE_DAY
        return dg.RunRequest(run_key=str(day), tags={**range_tags(day, day), "dagster/priority": "10"})

    return before_the_gate


def file_sensor(farm: Farm, job: Any) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{farm.slug}_new_files",
        job=job,
        minimum_interval_seconds=farm.operations.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Renews bids, intraday updates and settlements once changed files are at rest.",
    )
    def new_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        close_dead_runs(context.instance)
        try:
            return _on_tick(context, load_farm(farm.path), job.name)
        except WindfmError as error:
            raise dg.Failure(str(error)) from None

    return new_files


def _on_tick(context: dg.SensorEvaluationContext, farm: Farm, job_name: str) -> dg.RunRequest | dg.SkipReason:
    cursor = json.loads(context.cursor or "{}")
    stats = {str(path): path.stat() for path in _watched_files(farm)}
    state = hash_json({path: [stat.st_size, stat.st_mtime_ns] for path, stat in stats.items()})
    if state == cursor.get("handled"):
        return dg.SkipReason("No file has changed.")
    # Copies keep old modification times, so rest is judged by our own two looks.
    if state != cursor.get("seen"):
        cursor |= {"seen": state, "seen_at": time.time()}
        context.update_cursor(json.dumps(cursor))
        return dg.SkipReason("Files have changed, and may still be being written.")
    if time.time() - cursor["seen_at"] < farm.operations.file_quiet_seconds:
        return dg.SkipReason("Files changed a moment ago, and may still be being written.")
    if context.instance.get_run_ids(dg.RunsFilter(job_name=job_name, statuses=_UNFINISHED), limit=1):
        return dg.SkipReason("An earlier run of this farm is still going.")
    days = days_to_refresh(Pipeline(farm, tolerant=True), datetime.now(UTC))
    context.update_cursor(json.dumps({**cursor, "handled": state}))
    if days is None:
        return dg.SkipReason("The files hold nothing new.")
    return dg.RunRequest(tags={**range_tags(*days), TOLERANT_TAG: "true"})


def _watched_files(farm: Farm) -> list[Path]:
    paths = []
    for pattern in {pattern for source in GRAPH.sources_of(farm) for pattern in source.patterns(farm)}:
        try:
            paths += ingest.resolve_files(farm.folder, [pattern])
        except InputError:
            # A missing file changes the state too, and the run then reports it.
            continue
    return paths
