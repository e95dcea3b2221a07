"""A bid's lineage as a graph of assets."""

from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import count
from typing import Any

from windfm_lib.report.palette import BLUE, GREEN, GREY, INK
from windfm_lib.report.panel import Panel
from windfm_lib.steps.graph import GRAPH

Graph = Mapping[str, set[str]]

_HALF_WIDTH, _HALF_HEIGHT = 0.39, 0.34


def lineage_graph(panel: Panel, lineage: Sequence[Mapping[str, Any]]) -> None:
    """`lineage` is that of `audit_trail`. Files are on the left, and the bid is on the right."""
    from matplotlib.patches import FancyArrowPatch, Rectangle
    from matplotlib.path import Path

    axes, parents = panel.axes, direct_parents(lineage)
    places = arrange(parents)
    last_column = max(column for column, _ in places.values())
    for entry in lineage:
        asset = entry["asset"]
        x, y = places[asset]
        is_bid, edge = x == last_column, BLUE if parents[asset] else GREEN
        corner, size = (x - _HALF_WIDTH, y - _HALF_HEIGHT), (2 * _HALF_WIDTH, 2 * _HALF_HEIGHT)
        axes.add_patch(Rectangle(corner, *size, fc=(edge, 1 if is_bid else 0.09), ec=edge))
        unit = "fits" if GRAPH[asset].shows_newest_only else "days"
        span = entry["last_day"] if entry["days"] == 1 else f"{entry['days']} {unit}"
        centred: dict[str, Any] = {"ha": "center", "va": "center", "color": "white" if is_bid else INK}
        axes.text(x, y - 0.1, "_\n".join(asset.rsplit("_", 1)), fontweight="bold", **centred)
        axes.text(x, y + 0.21, span, fontsize=8, **centred)
        for parent in sorted(parents[asset]):
            codes = [Path.MOVETO, Path.LINETO, *[Path.CURVE4] * 3, Path.LINETO]
            path = Path(_route(places[parent], (x, y)), codes)
            axes.add_patch(FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=9, color=GREY, lw=1))
    lanes = [lane for _, lane in places.values()]
    axes.set(xlim=(-0.45, last_column + 0.45), ylim=(max(lanes) + 0.42, min(lanes) - 0.42))
    axes.set_axis_off()


def direct_parents(lineage: Sequence[Mapping[str, Any]]) -> Graph:
    """Each asset's inputs, without those that it also reaches through another input."""
    made_from = {entry["asset"]: set(entry["made_from"]) - {entry["asset"]} for entry in lineage}
    ancestors: dict[str, set[str]] = {}
    parents = {}
    for asset in TopologicalSorter(
        {name: sorted(inputs) for name, inputs in made_from.items()}
    ).static_order():
        inherited = set().union(*(ancestors[parent] for parent in made_from[asset]))
        ancestors[asset], parents[asset] = made_from[asset] | inherited, made_from[asset] - inherited
    return parents


def arrange(parents: Graph) -> dict[str, tuple[int, int]]:
    """A column and a lane for each asset. The longest chain keeps lane 0, and each other gets a free one."""
    columns: dict[str, int] = {}
    for asset in reversed(list(parents)):
        readers = [columns[child] for child in parents if asset in parents[child]]
        columns[asset] = min(readers, default=1) - 1
    columns = {asset: column - min(columns.values()) for asset, column in columns.items()}
    depths: dict[str, int] = {}
    for asset, inputs in parents.items():
        depths[asset] = max((depths[parent] + 1 for parent in inputs), default=0)

    places: dict[str, tuple[int, int]] = {}
    taken: set[tuple[int, int]] = set()
    for asset in sorted(parents, key=lambda name: (-columns[name], -depths[name], name)):
        if asset in places:
            continue
        chain = [asset]
        while free := sorted(parents[chain[-1]] - places.keys()):
            chain.append(max(free, key=lambda name: depths[name]))
        # Arrows run along the chain's lane from its inputs and to its readers, so that stays clear too.
        ends = [columns[child] - 1 for child in parents if parents[child].intersection(chain)]
        starts = [columns[name] for name in (chain[-1], *parents[chain[-1]])]
        span = range(min(starts), max([columns[asset], *ends]) + 1)
        lanes = (sign * distance for distance in count() for sign in (1, -1))
        lane = next(lane for lane in lanes if taken.isdisjoint((column, lane) for column in span))
        taken |= {(column, lane) for column in span}
        places |= {name: (columns[name], lane) for name in chain}
    return places


def _route(start: tuple[int, int], end: tuple[int, int]) -> list[tuple[float, float]]:
    """An arrow keeps to the outer of its two lanes, and changes lane in the gap between two columns."""
    (x0, y0), (x1, y1) = start, end
    gap = x1 - 0.5 if abs(y0) > abs(y1) else x0 + 0.5
    reach = 0.5 - _HALF_WIDTH
    bend = [(gap - reach, y0), (gap, y0), (gap - reach, y1), (gap + 0.2 * reach, y1)]
    return [(x0 + _HALF_WIDTH, y0), *bend, (x1 - _HALF_WIDTH, y1)]
