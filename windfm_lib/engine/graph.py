"""All declared assets in order, and the part of them that one farm has."""

from collections.abc import Iterable, Iterator, Mapping
from pkgutil import resolve_name
from typing import Any

from windfm_lib.engine.asset import Asset, Source, Step
from windfm_lib.settings import Farm


class Graph(Mapping[str, Asset]):
    """Assets by name. `home` is the graph's own "module:name", where workers find it."""

    def __init__(self, home: str, assets: Iterable[Asset]) -> None:
        self._home = home
        self._assets: dict[str, Asset] = {}
        self.steps: dict[str, Step] = {}
        for asset in assets:
            self.add(asset)

    def __getitem__(self, name: str) -> Asset:
        return self._assets[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._assets)

    def __len__(self) -> int:
        return len(self._assets)

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (self._home,)

    @property
    def module(self) -> str:
        return self._home.partition(":")[0]

    def add(self, asset: Asset) -> None:
        if self._assets.setdefault(asset.name, asset) is not asset:
            raise ValueError(f"Two assets are named {asset.name}.")
        if isinstance(asset, Step):
            self.steps[asset.name] = asset

    def sources_of(self, farm: Farm) -> list[Source]:
        return [one for one in self.values() if isinstance(one, Source) and one.belongs_to(farm)]

    def of_farm(self, farm: Farm) -> dict[str, list[str]]:
        """The farm's assets, upstream first, each with the assets that it reads."""
        edges: dict[str, list[str]] = {}

        def place(asset: Asset) -> None:
            declared = asset.upstream if isinstance(asset, Step) else ()
            upstream = [
                one for one in (declared(farm) if callable(declared) else declared) if one.belongs_to(farm)
            ]
            for one in upstream:
                if one.name not in self:
                    raise ValueError(f"{asset.name} reads {one.name}, which is not in the graph. Add it.")
                if one.name not in edges:
                    place(one)
            edges[asset.name] = sorted({one.name for one in upstream})

        for asset in self.values():
            if asset.belongs_to(farm) and asset.name not in edges:
                place(asset)
        return edges

    def chains_of(self, farm: Farm) -> dict[str, list[Step]]:
        """For each step that lies on a loop through earlier days, all steps of that loop, upstream first."""
        edges = self.of_farm(farm)
        steps = [self.steps[name] for name in edges if name in self.steps]
        reads = {step.name: [*edges[step.name], *step.earlier_days_of] for step in steps}
        reach = {name: reachable(name, reads) for name in reads}
        return {
            name: [step for step in steps if step.name in reach[name] and name in reach[step.name]]
            for name in reads
            if name in reach[name]
        }


def reachable(start: str, edges: Mapping[str, list[str]]) -> set[str]:
    """All that `edges` lead to from `start`, which is among them only if it lies on a loop."""
    found: set[str] = set()
    waiting = list(edges[start])
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += edges.get(name, [])
    return found
