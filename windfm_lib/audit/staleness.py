"""Which stored bids no longer follow from today's files and settings."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from windfm_lib.engine.snapshot import days_needed
from windfm_lib.steps import Pipeline
from windfm_lib.steps.bidding import FM_CAPACITY
from windfm_lib.steps.cleaning import POWER_CURVE
from windfm_lib.steps.graph import GRAPH


def stale_bids(pipeline: Pipeline) -> dict[date, str]:
    """Each stale bid's day, with the first stale step on its way.

    Readings and cleaned data are brought up to date, since only their rows can tell whether a change came
    before a gate. Nothing is trained, and no bid is changed.
    """
    causes: dict[str, dict[date, str | None]] = defaultdict(dict)

    def examine(asset: str, wanted: Iterable[date]) -> None:
        days = sorted(set(wanted) - causes[asset].keys())
        causes[asset] |= dict.fromkeys(days)
        if GRAPH[asset].is_timed or asset == POWER_CURVE.name:
            pipeline.update(asset, days)
        elif days:
            needs = {day: GRAPH.steps[asset].needs(pipeline.today(day)) for day in days}
            for (upstream, _), upstream_days in days_needed(needs.values()).items():
                examine(upstream, upstream_days)
            own = pipeline.stale_days(GRAPH.steps[asset], needs)[1]
            for day in days:
                inherited = (causes[need.table.name][one] for need in needs[day] for one in need.days)
                causes[asset][day] = next(
                    filter(None, inherited), f"{asset} of {day}" if day in own else None
                )

    own_days, _ = pipeline.own_days(FM_CAPACITY.name, pipeline.warehouse.current(FM_CAPACITY.name))
    examine(FM_CAPACITY.name, own_days)
    return {day: cause for day, cause in causes[FM_CAPACITY.name].items() if cause}
