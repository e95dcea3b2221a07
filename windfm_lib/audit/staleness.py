"""Which stored bids no longer follow from today's files and settings."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from windfm_lib.audit.pairing import BID, OFFERS
from windfm_lib.engine import Source
from windfm_lib.engine.snapshot import days_needed
from windfm_lib.steps import Pipeline
from windfm_lib.steps.graph import GRAPH

_CLEANING = ("power_curve", "scada_clean", "vmd_components")


def stale_bids(pipeline: Pipeline) -> dict[date, str]:
    """Each day whose bid or offers are stale, with the first stale step on their way.

    Readings and cleaned data are brought up to date, since only their rows can tell whether a change came
    before a gate. Nothing is trained, and no bid is changed.
    """
    causes: dict[str, dict[date, str | None]] = defaultdict(dict)

    def examine(asset: str, wanted: Iterable[date]) -> None:
        days = sorted(set(wanted) - causes[asset].keys())
        causes[asset] |= dict.fromkeys(days)
        if _is_safe_to_update(asset):
            pipeline.update(asset, days)
        elif days := [day for day in days if pipeline.own_days(asset, [day])[0]]:
            step = GRAPH.steps[asset]
            needs = {day: step.needs(pipeline.today(day)) for day in days}
            for (upstream, _), upstream_days in days_needed(needs.values()).items():
                if upstream not in step.earlier_days_of:
                    examine(upstream, upstream_days)
            own = pipeline.stale_days(step, needs)[1]
            for day in days:
                inherited = (causes[need.table.name].get(one) for need in needs[day] for one in need.days)
                causes[asset][day] = next(
                    filter(None, inherited), f"{asset} of {day}" if day in own else None
                )

    stale: dict[date, str] = {}
    for asset in (OFFERS, BID):
        own_days, _ = pipeline.own_days(asset, pipeline.warehouse.current(asset))
        examine(asset, own_days)
        stale |= {day: cause for day in own_days if (cause := causes[asset][day])}
    return dict(sorted(stale.items()))


def _is_safe_to_update(asset: str) -> bool:
    """Whether making it trains no forecaster and decides nothing."""
    return isinstance(GRAPH[asset], Source) or asset in _CLEANING
