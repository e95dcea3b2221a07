"""Mirrors each day's revision into Dagster's metadata. The warehouse stays the record."""

import base64
import math
from collections.abc import Callable, Mapping
from datetime import date
from textwrap import indent
from typing import Any

import dagster as dg
import pandas as pd

from windfm_lib.audit import audit_trail
from windfm_lib.audit.bid import newest_bids
from windfm_lib.audit.text import trail_text
from windfm_lib.engine.pipeline import Outcome
from windfm_lib.report import asset_picture
from windfm_lib.steps import Pipeline
from windfm_lib.steps.bidding import FM_CAPACITY
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse.revision import Revision

LISTED_FILES = 30

# From a day's rows to the numbers that the UI plots across days.
Plotted = Callable[[pd.DataFrame], Mapping[str, Any]]


def daily_metadata(
    pipeline: Pipeline, asset: str, outcomes: Mapping[date, Outcome], plotted: Plotted | None
) -> dict[date, dict[str, Any]]:
    revisions = {one.revision.id: one.revision for one in outcomes.values() if one.revision}
    with pipeline.warehouse.connection():
        rows = pipeline.warehouse.rows(revisions.values()) if plotted else {}
        described = {
            id_: {**_describe(revision), **_numbers(revision, rows.get(id_), plotted)}
            for id_, revision in revisions.items()
        }
        if asset == FM_CAPACITY.name:
            for bid in newest_bids(pipeline.warehouse, list(revisions.values())):
                text = trail_text(audit_trail(pipeline.warehouse, bid), LISTED_FILES)
                # An indented block keeps users' names and paths from being read as Markdown.
                described[bid.revision.id]["lineage"] = dg.MetadataValue.md(indent(text, "    "))
    metadata = {
        day: dict(described[one.revision.id]) if one.revision else _absence(one)
        for day, one in outcomes.items()
    }
    # Drawing takes a moment, so a range shows a picture on its last day only.
    shown = [(day, one.revision) for day, one in outcomes.items() if one.revision and one.revision.row_count]
    for day, revision in shown[-1:]:
        if png := asset_picture(pipeline.warehouse, pipeline.farm, revision):
            source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
            metadata[day]["picture"] = dg.MetadataValue.md(f"![{asset}]({source})")
    return metadata


def _describe(revision: Revision) -> dict[str, Any]:
    content = revision.content
    described: dict[str, Any] = {
        "status": content.status,
        "revision": f"{revision.day} revision {revision.number}",
        "content_hash": revision.content_hash,
        "dagster/partition_row_count": revision.row_count,
    }
    if remarks := [*content.warnings.values(), *content.notes]:
        described["remarks"] = " ".join(remarks)
    if revision.files:
        described["files"] = dg.MetadataValue.json(revision.files)
    for name in content.details.keys() & {"centre_frequencies_per_day", "importance", "model", "fit_day"}:
        described[name] = content.details[name]
    return described


def _numbers(revision: Revision, rows: Any, plotted: Plotted | None) -> dict[str, float]:
    if plotted is None or not rows.num_rows:
        return {}
    numbers = plotted(GRAPH[revision.asset].to_frame([(revision.day, rows)]))
    return {name: round(float(number), 4) for name, number in numbers.items() if math.isfinite(number)}


def marked_row(rows: pd.DataFrame, marker: str, *columns: str) -> dict[str, Any]:
    """These columns of the row in which the column `marker` is true."""
    return rows[rows[marker]].iloc[0][list(columns)].to_dict()


def _absence(outcome: Outcome) -> dict[str, Any]:
    if outcome.failure:
        return {"status": "failed", "remarks": outcome.failure}
    if outcome.too_early:
        return {"status": "too early", "remarks": outcome.too_early}
    return {"status": "no rows in the files"}
