"""Which stored bids and offers no longer follow from today's files and settings."""

from collections import defaultdict
from datetime import date
from functools import cache

from windfm_lib.audit.pairing import BID, OFFERS
from windfm_lib.engine import Need, Source
from windfm_lib.engine.snapshot import days_needed
from windfm_lib.steps import Pipeline
from windfm_lib.steps.graph import GRAPH

# Making these trains no forecaster and decides nothing.
_CLEANING = ("power_curve", "scada_clean", "vmd_components")

# An asset's name and a day.
Key = tuple[str, date]


def stale_bids(pipeline: Pipeline) -> dict[date, str]:
    """Each day whose bid or offers are stale, with the first stale step on their way.

    Readings and cleaned data are brought up to date, since only their rows can tell whether a change came
    before a gate. Nothing is trained, and no bid is changed.
    """
    warehouse = pipeline.warehouse
    bid_days = set(pipeline.own_days(BID, warehouse.current(BID))[0])
    # Offers are also made as the history of the battery's charge, for days that nobody asked a bid for.
    decided = {OFFERS: bid_days & warehouse.current(OFFERS).keys(), BID: bid_days}
    frozen = {(asset, day) for asset in decided for day in warehouse.frozen(asset)}
    needs, changed = _examine(pipeline, decided)

    @cache
    def cause(asset: str, day: date) -> str | None:
        for need in needs[asset, day]:
            for key in ((need.table.name, one) for one in need.days):
                # Whatever replaces a frozen decision, those who read the binding one are not affected.
                if key in needs and not (need.is_binding and key in frozen) and (inherited := cause(*key)):
                    return inherited
        return f"{asset} of {day}" if (asset, day) in changed else None

    # Earlier days first, so that a long chain of days does not nest.
    causes = {key: cause(*key) for key in sorted(needs, key=lambda key: key[1])}
    stale = {
        day: found for asset, days in decided.items() for day in days if (found := causes.get((asset, day)))
    }
    return dict(sorted(stale.items()))


def _examine(pipeline: Pipeline, wanted: dict[str, set[date]]) -> tuple[dict[Key, list[Need]], set[Key]]:
    """The needs of these days and of all steps above them, and those whose own inputs or settings changed."""
    needs: dict[Key, list[Need]] = {}
    of_steps: dict[str, dict[date, list[Need]]] = defaultdict(dict)
    waiting = list(wanted.items())
    while waiting:
        asset, days = waiting.pop()
        if isinstance(GRAPH[asset], Source) or asset in _CLEANING:
            pipeline.update(asset, days)
            continue
        new_days, _ = pipeline.own_days(asset, sorted(days - of_steps[asset].keys()))
        found = {day: GRAPH.steps[asset].needs(pipeline.today(day)) for day in new_days}
        of_steps[asset] |= found
        needs |= {(asset, day): of_day for day, of_day in found.items()}
        waiting += [(upstream, days) for (upstream, _), days in days_needed(found.values()).items()]
    changed = {
        (asset, day)
        for asset, of_step in of_steps.items()
        if of_step
        for day in pipeline.stale_days(GRAPH.steps[asset], dict(sorted(of_step.items())))[1]
    }
    return needs, changed
