"""What a farm's graph looks like, and which days a run should cover."""

from datetime import date, datetime, timedelta

from windfm_lib.clock import ONE_DAY, days_between
from windfm_lib.engine.timeline import Timeline
from windfm_lib.errors import TooLittleHistoryError
from windfm_lib.settings import Farm
from windfm_lib.steps.bidding import FM_CAPACITY
from windfm_lib.steps.graph import GRAPH
from windfm_lib.steps.pipeline import Pipeline
from windfm_lib.steps.sources import WEATHER_FORECASTS

# After this long without a reading, the files are taken as a closed study rather than a farm with SCADA down.
DORMANT_AFTER = timedelta(days=90)


def asset_graph(farm: Farm) -> dict[str, list[str]]:
    """The farm's assets, upstream first, each with the assets that it reads."""
    return GRAPH.of_farm(farm)


def tomorrow(farm: Farm, now: datetime) -> date:
    return farm.clock().day_of(now) + ONE_DAY


def is_dormant(farm: Farm, timeline: Timeline, now: datetime) -> bool:
    return tomorrow(farm, now) - timeline.last_day > DORMANT_AFTER


def last_bid_day(pipeline: Pipeline, now: datetime) -> date:
    """Tomorrow for a live farm. For past data, the day after the readings, unless the weather ends too."""
    latest, last_day = tomorrow(pipeline.farm, now), pipeline.intake.timeline.last_day
    if latest - last_day <= 2 * ONE_DAY:
        return latest
    last_weather_day = pipeline.intake.last_day(WEATHER_FORECASTS.name) or date.max
    return last_day + ONE_DAY if last_weather_day > last_day else last_day


def plan_days(
    pipeline: Pipeline, assets: list[str], first: date | None, last: date | None, now: datetime
) -> tuple[date, date, str | None]:
    """The range to run, cut to the days that have enough history, and a warning if it was cut."""
    last = last or max(last_bid_day(pipeline, now), first or date.min)
    asked = days_between(first or min(pipeline.intake.timeline.first_day, last), last)
    # With the bid among them, the run starts with the first bid, and earlier days are made as its history.
    leading = [FM_CAPACITY.name] if FM_CAPACITY.name in assets else assets
    possible = [pipeline.own_days(asset, asked) for asset in leading]
    start = min((min(own_days) for own_days, _ in possible if own_days), default=None)
    if start is None:
        raise TooLittleHistoryError(possible[0][1][last])
    is_cut = first is not None and start > first
    return start, last, f"{possible[0][1][asked[0]]} The run starts on {start}." if is_cut else None


def days_to_refresh(pipeline: Pipeline, now: datetime) -> tuple[date, date] | None:
    """The range that changed files bear on, up to the bid of the next gate. None if they change nothing."""
    intake = pipeline.intake
    last = min(
        tomorrow(pipeline.farm, now), max(intake.timeline.last_day + ONE_DAY, last_bid_day(pipeline, now))
    )
    bid_days = list(pipeline.warehouse.current(FM_CAPACITY.name)) if pipeline.warehouse.exists else []
    if not bid_days:
        return max(last - 2 * ONE_DAY, intake.timeline.first_day), last
    # A day's first readings settle the day before. History from before the first bid is not backfilled.
    changed = intake.first_changed_day()
    if changed is None and bid_days[-1] >= last:
        return (last, last) if intake.errors else None
    first = min(changed - ONE_DAY if changed else last, bid_days[-1] + ONE_DAY)
    return min(max(first, bid_days[0]), last), last
