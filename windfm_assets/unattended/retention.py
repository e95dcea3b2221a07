"""Removes a farm's old runs from Dagster. The warehouse is the record, and is not touched."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import dagster as dg
from sqlalchemy import text

from windfm_assets.alerts.outbox import forget_alerts
from windfm_assets.jobs import FARM_TAG, TOLERANT_TAG
from windfm_lib.settings import Farm

# Enough to catch up on a long backlog within days, and few enough for one tick.
RUNS_PER_CALL = 20

# A run's events, but for the newest materialization of each day, which is what the UI shows of that day.
_SPENT_EVENTS = """
SELECT id FROM event_logs AS event WHERE run_id = :run_id AND (
    dagster_event_type IS NULL OR dagster_event_type <> 'ASSET_MATERIALIZATION' OR EXISTS (
        SELECT 1 FROM event_logs AS later
        WHERE later.asset_key = event.asset_key AND later.dagster_event_type = 'ASSET_MATERIALIZATION'
            AND later.id > event.id
            AND (later.partition = event.partition OR event.partition IS NULL)))
"""
_DELETIONS = (
    f"DELETE FROM asset_event_tags WHERE event_id IN ({_SPENT_EVENTS})",
    f"DELETE FROM event_logs WHERE id IN ({_SPENT_EVENTS})",
    """DELETE FROM asset_check_executions WHERE run_id = :run_id AND EXISTS (
        SELECT 1 FROM asset_check_executions AS later
        WHERE later.asset_key = asset_check_executions.asset_key
            AND later.check_name = asset_check_executions.check_name
            AND later.id > asset_check_executions.id)""",
)


def remove_old_runs(instance: dg.DagsterInstance, farm: Farm, now: datetime) -> None:
    """Delete some of the farm's runs that ended longer ago than its settings keep them, with their events."""
    operations = farm.operations
    of_sensor = dg.RunsFilter(job_name=f"{farm.slug}_backfill", tags={TOLERANT_TAG: "true"})
    for runs, days in (
        (of_sensor, operations.keep_file_runs_days),
        (dg.RunsFilter(job_name=f"{farm.slug}_fetch_weather"), operations.keep_file_runs_days),
        (dg.RunsFilter(tags={FARM_TAG: farm.slug}), operations.keep_runs_days),
    ):
        before = now - timedelta(days=days)
        for record in instance.get_run_records(runs, limit=RUNS_PER_CALL, ascending=True):
            if record.dagster_run.is_finished and (record.end_time or 0) < before.timestamp():
                _remove(instance, record.dagster_run.run_id)
    forget_alerts(farm, now - timedelta(days=operations.keep_runs_days))


def _remove(instance: dg.DagsterInstance, run_id: str) -> None:
    """Dagster's own `delete_run` would blank the run's days in the UI, and leave its SQLite file behind."""
    events: Any = instance.event_log_storage
    if not hasattr(events, "index_transaction"):
        instance.delete_run(run_id)
        return
    with events.index_transaction() as connection:
        for statement in _DELETIONS:
            connection.execute(text(statement), {"run_id": run_id})
    if hasattr(events, "path_for_shard"):
        for suffix in ("", "-wal", "-shm"):
            Path(events.path_for_shard(run_id) + suffix).unlink(missing_ok=True)
    # The run goes last, so that a removal that is cut short is done again.
    instance.run_storage.delete_run(run_id)
