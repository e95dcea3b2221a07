"""Which days of which assets a run needs. It follows declarations, and reads nothing that is stored."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import cache, cached_property

from windfm_lib.engine.asset import Need, Step
from windfm_lib.engine.day import FarmDay
from windfm_lib.engine.graph import Graph, reachable
from windfm_lib.errors import FutureReadError, TooLittleHistoryError
from windfm_lib.settings import Farm

NeedsByDay = dict[date, list[Need]]


class Planner:
    def __init__(self, graph: Graph, farm: Farm, today: Callable[[date], FarmDay]) -> None:
        self._graph, self._farm, self._today = graph, farm, today
        # Many steps ask for the same days of the same assets, and the answers hold for the whole run.
        self._declared_needs = cache(lambda step, day: step.needs(today(day)))
        self._own_day = cache(self._find_own_day)

    @cached_property
    def upstream(self) -> dict[str, list[str]]:
        return self._graph.of_farm(self._farm)

    @cached_property
    def chains(self) -> dict[str, list[Step]]:
        return self._graph.chains_of(self._farm)

    def above(self, asset: str) -> set[str]:
        """All assets that this one is made from, directly or not."""
        return reachable(asset, self.upstream)

    def above_chain(self, asset: str) -> set[str]:
        """The steps of this asset's loop, and all that they are made from."""
        return {name for step in self.chains[asset] for name in (step.name, *self.above(step.name))}

    def independent_fits(self, assets: Iterable[str]) -> list[Step]:
        """Those of these assets that are fits for a worker, and need no other such fit."""
        steps = self._graph.steps
        fits = {name for name, step in steps.items() if step.fit_day and step.parallel == "anywhere"}
        wanted = fits.intersection(assets, self.upstream)
        return [steps[name] for name in steps if name in wanted and not fits & self.above(name)]

    def own_days(self, asset: str, days: Iterable[date]) -> tuple[dict[date, date], dict[date, str]]:
        """The day under which each day's result is stored, and why the other days are too early for one."""
        own_days, too_early = {}, {}
        for day in days:
            try:
                own_days[day] = self._own_day(asset, day)
            except TooLittleHistoryError as error:
                too_early[day] = str(error)
        return own_days, too_early

    def needs(self, step: Step, day: date) -> list[Need]:
        """What the step reads on that day, checked against its declaration."""
        needs = self._declared_needs(step, day)
        for need in needs:
            name = need.table.name
            is_earlier = name in step.earlier_days_of and all(one < day for one in need.days)
            if need.days and not is_earlier and name not in self.upstream.get(step.name, [name]):
                raise FutureReadError(f"{step.name} needs {name}, which is not among its upstream assets.")
        return needs

    def chain_needs(
        self, asset: str, days: Iterable[date], done: Mapping[str, set[date]]
    ) -> dict[Step, NeedsByDay]:
        """The needs of these days of a chained asset, and of all days of its loop that they lead back to.

        Days that are `done`, by asset, are not followed.
        """
        steps = self.chains[asset]
        needs: dict[str, NeedsByDay] = {step.name: {} for step in steps}
        waiting, seen = [(asset, day) for day in days], set()
        while waiting:
            name, day = entry = waiting.pop()
            if entry in seen or day in done.get(name, ()):
                continue
            seen.add(entry)
            # The chain begins where the farm's history is too short for a result.
            if self.own_days(name, [day])[0]:
                needs[name][day] = self.needs(self._graph.steps[name], day)
                in_loop = (need for need in needs[name][day] if need.table.name in needs)
                waiting += [(need.table.name, one) for need in in_loop for one in need.days]
        return {step: dict(sorted(needs[step.name].items())) for step in steps if needs[step.name]}

    def _find_own_day(self, asset: str, day: date) -> date:
        if not isinstance(step := self._graph[asset], Step):
            return day
        today = self._today(day)
        if day < today.timeline.first_day:
            raise TooLittleHistoryError(
                f"{day} is before the first reading, on {today.timeline.first_day}. Start there or later."
            )
        (own_day,) = step.in_force(today).days
        for need in self._declared_needs(step, own_day):
            if need.is_required and need.days and need.table.name not in step.earlier_days_of:
                self._own_day(need.table.name, need.days[-1])
        return own_day
