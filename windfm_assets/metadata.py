"""What the UI shows of each day of an asset. The warehouse stays the record."""

import base64
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import dagster as dg
import pandas as pd
import pyarrow as pa

from windfm_assets.mirror import never_unsynced_tags, show_days, take_over_events
from windfm_assets.ui.decision_page import DecisionDays
from windfm_lib.engine import Asset
from windfm_lib.engine.pipeline import Outcome
from windfm_lib.report import asset_picture
from windfm_lib.settings import Farm
from windfm_lib.steps import Pipeline
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.hashing import hash_json
from windfm_lib.warehouse.revision import Revision

# A run traces only this many last days of a decision. The partition sensor traces the others.
TRACED_DAYS = 10

# Numbers, which the UI plots across days, and any of Dagster's own metadata values.
Figures = Mapping[str, Any]


@dataclass(frozen=True)
class Page:
    """What an asset's days show, besides their status and revision."""

    assets: tuple[Asset, ...] = ()
    # From a day's rows, and the rows of `judged_by` if there is one, to the day's figures.
    figures: Callable[..., Figures] | None = None
    # The asset that holds what then happened. Its rows are empty until the day's readings are complete.
    judged_by: Asset | None = None
    # Whether the first view of the lineage shows it. Every decision is there.
    is_in_main_chain: bool = False
    # If no day of an essential asset can be made, it fails, and Dagster skips all below it.
    is_essential: bool = True


def page_of(*assets: Asset, **options: Any) -> Callable[[Callable[..., Figures]], Page]:
    """Make the function give the figures of these assets' days."""
    return lambda figures: Page(assets, figures, **options)


def marked_row(rows: pd.DataFrame, marker: str, *columns: str) -> dict[str, Any]:
    """These columns of the row in which the column `marker` is true."""
    marked = rows[marker].to_numpy().nonzero()[0][0]
    return {name: rows[name].iloc[marked] for name in columns}


@dataclass(frozen=True)
class AssetDays:
    """The pages of some made days of one asset."""

    farm: Farm
    warehouse: Warehouse
    asset: str
    page: Page
    # By day, the newest revision, or the fit in force.
    newest: Mapping[date, Revision]
    last_reading_day: date
    # The last day with rows, up to this one, gets a picture.
    last_drawn_day: date = date.min
    # How many of a decision's last days show what they were made from. None stands for all.
    traced_count: int | None = None

    @cached_property
    def versions(self) -> dict[date, str]:
        """For each day, a text that changes whenever its page does."""
        versions = {}
        for day, revision in self.newest.items():
            version = f"{revision.number}.{revision.content_hash[:16]}"
            if self._decisions:
                version += f".{hash_json(self._decisions.standing(day))[:8]}"
                version += ".traced" * (day in self._traced)
            elif day in self._outcomes:
                version += f".{self._outcomes[day].content_hash[:8]}"
            versions[day] = version + ".drawn" * (day == self._drawn_day)
        return versions

    @cached_property
    def tags(self) -> dict[str, str]:
        """Whether a decision is out of date is for its own check to say."""
        if not self._decisions:
            return {}
        return never_unsynced_tags(self.farm.slug, GRAPH.of_farm(self.farm)[self.asset])

    def with_picture(self) -> AssetDays:
        return replace(self, last_drawn_day=date.max)

    def describe(self, days: list[date]) -> dict[date, dict[str, Any]]:
        """What a trader asks comes first, and the bookkeeping last."""
        shown = {day: self._decisions.binding[day] if self._decisions else self.newest[day] for day in days}
        figures = self._figures({one.id: one for one in shown.values()})
        pages = {}
        for day, revision in shown.items():
            page = self._decisions.headline(day) if self._decisions else {}
            page |= figures.get(revision.id, {}) | _remarks(revision)
            if day == self._drawn_day and (png := asset_picture(self.warehouse, self.farm, revision)):
                source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
                page["picture"] = dg.MetadataValue.md(f"![{self.asset}]({source})")
            if self._decisions:
                page |= self._decisions.trace(day) if day in self._traced else self._decisions.untraced(day)
            pages[day] = page | _bookkeeping(revision)
        return pages

    @cached_property
    def _decisions(self) -> DecisionDays | None:
        is_decision = self.newest and GRAPH[self.asset].is_decision
        return DecisionDays(self.farm, self.warehouse, self.asset, self.newest) if is_decision else None

    @cached_property
    def _traced(self) -> set[date]:
        return set(sorted(self.newest, reverse=True)[: self.traced_count])

    @cached_property
    def _drawn_day(self) -> date | None:
        drawable = (day for day, one in self.newest.items() if one.row_count and day <= self.last_drawn_day)
        return max(drawable, default=None) if GRAPH[self.asset].picture else None

    @cached_property
    def _outcomes(self) -> dict[date, Revision]:
        days = [day for day in self.newest if day < self.last_reading_day]
        if not (days and self.page.judged_by):
            return {}
        return self.warehouse.current(self.page.judged_by.name, min(days), max(days))

    def _figures(self, revisions: Mapping[int, Revision]) -> dict[int, dict[str, Any]]:
        if self.page.figures is None:
            return {}
        days = {one.day for one in revisions.values()}
        outcomes = {day: one for day, one in self._outcomes.items() if day in days}
        rows = self.warehouse.rows([*revisions.values(), *outcomes.values()])
        filled = {one.day: one for one in revisions.values() if one.row_count}
        timezone = self.farm.timezone if self._decisions else None
        frames = [_frames_by_day(GRAPH[self.asset], filled, filled, rows, timezone)]
        if judge := self.page.judged_by:
            frames.append(_frames_by_day(judge, filled, outcomes, rows))
        return {
            revision.id: {
                name: value if isinstance(value, dg.MetadataValue) else round(float(value), 4)
                for name, value in self.page.figures(*of_day).items()
                if isinstance(value, dg.MetadataValue) or (pd.notna(value) and math.isfinite(value))
            }
            for revision, *of_day in zip(filled.values(), *frames, strict=True)
        }


def _frames_by_day(
    asset: Asset,
    days: Collection[date],
    revisions: Mapping[date, Revision],
    rows: Mapping[int, pa.Table],
    timezone: str | None = None,
) -> Iterator[pd.DataFrame]:
    """A frame for each day, empty without a revision. A slice is much quicker than a frame of its own."""
    frame = asset.to_frame([(day, rows[revisions[day].id]) for day in days if day in revisions])
    for name in frame.select_dtypes("datetimetz") if timezone else ():
        frame[name] = frame[name].dt.tz_convert(timezone)
    counts = (revisions[day].row_count if day in revisions else 0 for day in days)
    return (frame.iloc[start:stop] for start, stop in pairwise(accumulate(counts, initial=0)))


def show_outcomes(
    context: dg.AssetExecutionContext,
    pipeline: Pipeline,
    outcomes: Mapping[date, Outcome],
    page: Page,
    last_drawn_day: date,
) -> None:
    """Show each day of the running asset that was made."""
    asset, last_reading_day = context.asset_key.path[-1], pipeline.intake.timeline.last_day
    made = {day: one.revision for day, one in outcomes.items() if one.revision}
    days = AssetDays(
        pipeline.farm, pipeline.warehouse, asset, page, made, last_reading_day, last_drawn_day, TRACED_DAYS
    )
    take_over_events(context)
    show_days(context, days.versions, days.describe, days.tags)
    if "dagster/backfill" in context.run.tags and asset not in GRAPH.steps:
        # A backfill counts a day without an event as failed, though a file may simply have no rows on it.
        # The partition sensor takes these events back.
        empty = {day: "empty" for day in outcomes if day not in made}
        show_days(context, empty, lambda days: {day: {"status": "no rows in the files"} for day in days})


def _remarks(revision: Revision) -> dict[str, Any]:
    content = revision.content
    described: dict[str, Any] = {"status": content.status}
    if remarks := [*content.warnings.values(), *content.notes]:
        described["remarks"] = " ".join(remarks)
    for name in ("model", "fit_day", "importance", "centre_frequencies_per_day"):
        if name in content.details:
            described[name] = content.details[name]
    if revision.files:
        described["files"] = dg.MetadataValue.json(revision.files)
    return described


def _bookkeeping(revision: Revision) -> dict[str, Any]:
    return {
        "revision": f"{revision.day} revision {revision.number}",
        **({"made_in_run": dg.MetadataValue.dagster_run(revision.run_id)} if revision.run_id else {}),
        "content_hash": revision.content_hash,
        "dagster/partition_row_count": revision.row_count,
    }
