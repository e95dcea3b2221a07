"""What the daemon does unattended: the bid ahead of each gate, a run when files change, and a watchdog.

A tick reads no data file and never opens the warehouse: Dagster does not try a failed tick again.
"""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import dagster as dg

from windfm_assets.jobs import gate_run_tags
from windfm_assets.liveness import close_dead_runs
from windfm_assets.unattended.deadlines import deadline_of, start_on_the_wall
from windfm_assets.unattended.last_good import announce_fault, current_settings
from windfm_assets.unattended.new_files import look_at_files
from windfm_assets.unattended.retention import remove_old_runs
from windfm_assets.unattended.status import Span, read_status
from windfm_assets.unattended.watchdog import announce_failed_runs, retry_of_bid, sound_alarms
from windfm_lib.clock import ONE_DAY, utc_now
from windfm_lib.settings import Farm
from windfm_lib.steps.planning import is_dormant

RETENTION_EVERY = timedelta(minutes=10)


def daily_bid_schedule(farm: Farm, job: Any, span: Span) -> dg.ScheduleDefinition:
    start, days_before = start_on_the_wall(farm)

    @dg.schedule(
        name=_schedule_name(farm),
        job=job,
        cron_schedule=f"{start.minute} {start.hour} * * *",
        execution_timezone=farm.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Makes the bid and the offers that are due at the coming gates.",
    )
    def before_the_gate(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        now = context.scheduled_execution_time
        last_day = max(span.last_day, (read_status(farm).span or span).last_day)
        if is_dormant(farm, last_day, now):
            return dg.SkipReason(f"The readings end on {last_day}, so this farm is not live.")
        day = farm.clock().day_of(now) + days_before * ONE_DAY
        if now + timedelta(minutes=1) <= deadline_of(farm, day).start:
            return dg.SkipReason("The clocks have just changed, so the watchdog starts this bid.")
        return dg.RunRequest(run_key=str(day), tags=gate_run_tags(day))

    return before_the_gate


def file_sensor(farm: Farm, job: Any, span: Span) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{farm.slug}_new_files",
        job=job,
        minimum_interval_seconds=farm.operations.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Renews bids, intraday updates and settlements once changed files are at rest.",
    )
    def new_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        close_dead_runs(context.instance)
        return look_at_files(
            context, current_settings(farm.path, farm).farm or farm, job.name, span, utc_now()
        )

    return new_files


def watchdog_sensor(farm: Farm, job: Any) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{farm.slug}_watchdog",
        job=job,
        minimum_interval_seconds=farm.operations.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Retries the bid until its gate. Alerts about a missing bid, dead feeds and lost runs.",
    )
    def watchdog(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        settings, now, instance = current_settings(farm.path, farm), utc_now(), context.instance
        current = settings.farm or farm
        announce_fault(farm.path, settings)
        sound_alarms(current, now)
        close_dead_runs(instance)
        announce_failed_runs(instance, current)
        if (retry := retry_of_bid(instance, current, now)) and not _is_stopped(
            instance, _schedule_name(farm)
        ):
            return retry
        if _is_retention_due(context.cursor, now):
            context.update_cursor(now.isoformat())
            remove_old_runs(instance, current, now)
        return dg.SkipReason("No bid needs a run.")

    return watchdog


def _schedule_name(farm: Farm) -> str:
    return f"{farm.slug}_before_the_gate"


def _is_stopped(instance: dg.DagsterInstance, name: str) -> bool:
    """Whether someone has switched it off in the UI."""
    return any(one.name == name and one.status.name == "STOPPED" for one in instance.all_instigator_state())


def _is_retention_due(last_time: str | None, now: datetime) -> bool:
    with suppress(ValueError, TypeError):
        return abs(now - datetime.fromisoformat(last_time or "")) >= RETENTION_EVERY
    return True
