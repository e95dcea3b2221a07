"""Shows an asset's days in Dagster, with no event for a day that it already shows as it is.

Left to itself, Dagster logs two events for every asset and day of a run. With `own_events_tags` it logs
none, and the run logs those that are news.
"""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import dagster as dg

try:
    from dagster._core.storage.tags import EXTERNALLY_MANAGED_ASSETS_TAG as _OWN_EVENTS_TAG
except ImportError:
    # The tag is not public. Where Dagster has dropped it, runs log all their days, and are slower.
    _OWN_EVENTS_TAG = ""

_VERSION_TAG = "dagster/data_version"


def own_events_tags() -> dict[str, str]:
    """The tags of a run that logs its own materializations."""
    return {_OWN_EVENTS_TAG: "true"} if _OWN_EVENTS_TAG else {}


def logs_own_events(context: dg.AssetExecutionContext) -> bool:
    return bool(_OWN_EVENTS_TAG) and _OWN_EVENTS_TAG in context.run.tags


def show_days(
    context: dg.AssetExecutionContext,
    versions: Mapping[date, str],
    describe: Callable[[list[date]], Mapping[date, Mapping[str, Any]]],
) -> None:
    """Show the running asset as materialized on the days of `versions`.

    A day is left out if the version that is shown starts with its own, so that a longer version can stand
    for the same state in more detail. `describe` gives the metadata of the days that are left.
    """
    if logs_own_events(context):
        shown = _shown_versions(context, list(versions))
        days = [day for day, version in versions.items() if not shown.get(str(day), "").startswith(version)]
        dagsters_days = set()
    else:
        days, dagsters_days = list(versions), set(context.partition_keys)
    for day, metadata in describe(days).items() if days else ():
        if str(day) in dagsters_days:
            context.add_asset_metadata(metadata, partition_key=str(day))
        else:
            tags = {_VERSION_TAG: versions[day]}
            context.log_event(
                dg.AssetMaterialization(context.asset_key, partition=str(day), metadata=metadata, tags=tags)
            )


def _shown_versions(context: dg.AssetExecutionContext, days: list[date]) -> dict[str, str]:
    events, key = context.instance.event_log_storage, context.asset_key
    kind = dg.DagsterEventType.ASSET_MATERIALIZATION
    tags = events.get_latest_tags_by_partition(key, kind, [_VERSION_TAG], [str(day) for day in days])
    if not tags:
        return {}
    # A day that a failed run had planned shows as failed until its next materialization.
    unfinished = events.get_latest_asset_partition_materialization_attempts_without_materializations(key)
    return {day: of_day[_VERSION_TAG] for day, of_day in tags.items() if day not in unfinished}
