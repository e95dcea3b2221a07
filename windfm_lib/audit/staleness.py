"""Which stored bids no longer follow from today's files and settings."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from windfm_lib.steps import Pipeline
from windfm_lib.steps.graph import STEPS
from windfm_lib.steps.snapshot import days_needed
from windfm_lib.warehouse.catalog import TABLES, inputs
from windfm_lib.warehouse.catalog.bids import FM_CAPACITY


def stale_bids(pipeline: Pipeline) -> dict[date, str]:
    """Each stale bid's day, with the first stale step on its way.

    Readings and cleaned data are brought up to date, since only their rows can tell whether a change came
    before a gate. Nothing is trained, and no bid is changed.
    """
    causes: dict[str, dict[date, str | None]] = defaultdict(dict)

    def examine(asset: str, wanted: Iterable[date]) -> None:
        days = sorted(set(wanted) - causes[asset].keys())
        causes[asset] |= dict.fromkeys(days)
        if TABLES[asset].is_timed or asset == inputs.POWER_CURVE.name:
            pipeline.update(asset, days)
        elif days:
            needs = {day: STEPS[asset].needs(pipeline.today(day)) for day in days}
            for (upstream, _), upstream_days in days_needed(needs.values()).items():
                examine(upstream, upstream_days)
            own = pipeline.stale_days(STEPS[asset], needs)[1]
            for day in days:
                inherited = (causes[need.table.name][one] for need in needs[day] for one in need.days)
                causes[asset][day] = next(
                    filter(None, inherited), f"{asset} of {day}" if day in own else None
                )

    own_days, _ = pipeline.own_days(FM_CAPACITY.name, pipeline.warehouse.current(FM_CAPACITY.name))
    examine(FM_CAPACITY.name, own_days)
    return {day: cause for day, cause in causes[FM_CAPACITY.name].items() if cause}
