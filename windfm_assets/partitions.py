"""A farm's partitions: its local days."""

from datetime import date

import dagster as dg

from windfm_assets.unattended.deadlines import start_on_the_wall
from windfm_assets.unattended.status import Span
from windfm_lib.clock import ONE_DAY, utc_now
from windfm_lib.settings import Farm
from windfm_lib.steps.planning import is_dormant, latest_day


def farm_partitions(farm: Farm, span: Span, last_day: date | None = None) -> dg.DailyPartitionsDefinition:
    """From the first reading to the next bid. A closed study ends with its data, or on a later `last_day`."""
    now, first = utc_now(), str(span.first_day)
    if is_dormant(farm, span.last_day, now):
        end = max(last_day or date.min, span.last_day + ONE_DAY) + ONE_DAY
        return dg.DailyPartitionsDefinition(start_date=first, end_date=str(end), timezone=farm.timezone)
    # A bid for a gate just after midnight starts two days ahead.
    days_ahead = max(
        start_on_the_wall(farm)[1], (latest_day(farm, span.last_day, now) - farm.clock().day_of(now)).days
    )
    return dg.DailyPartitionsDefinition(start_date=first, timezone=farm.timezone, end_offset=days_ahead + 1)
