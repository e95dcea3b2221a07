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
from windfm_lib.report import asset_picture
from windfm_lib.steps import Pipeline
from windfm_lib.steps.pipeline import Outcome
from windfm_lib.warehouse.catalog import TABLES
from windfm_lib.warehouse.catalog.bids import FM_CAPACITY
from windfm_lib.warehouse.revision import Revision

LISTED_FILES = 30

# Numbers that the UI plots across days.
_NUMBERS: dict[str, Callable[[pd.DataFrame], Mapping[str, Any]]] = {
    "scada_clean": lambda rows: {
        "mean_power_mw": rows["power_mw"].mean(),
        "mean_available_mw": rows["available_mw"].mean(),
        "flagged_share": (rows["flags"] > 0).mean(),
    },
    "vmd_components": lambda rows: {"mean_abs_remainder_mw": rows["remainder_mw"].abs().mean()},
    "day_ahead_forecaster": lambda rows: _of_row(rows, "is_primary", "pinball_pu", "mae_pu"),
    "day_ahead_forecast": lambda rows: {
        "mean_median_mw": rows.loc[rows["is_primary"], "quantiles_mw"]
        .map(lambda row: row[len(row) // 2])
        .mean()
    },
    "error_intervals": lambda rows: {"mean_width_mw": (rows["upper_mw"] - rows["lower_mw"]).mean()},
    "time_of_day_distribution": lambda rows: {"mean_p0": rows["p0"].mean()},
    "forecast_screening": lambda rows: {"inside_share": rows["is_inside"].mean()},
    "curtailment_year": lambda rows: {"mean_curtailed_mw": rows["curtailed_mw"].mean()},
    "storage_config": lambda rows: _of_row(rows, "is_best", "power_mw", "energy_mwh", "net_revenue_per_year"),
    "fm_capacity": lambda rows: _of_row(rows, "is_bid", "capacity_mwh", "delivery_chance"),
    "reserve_offers": lambda rows: {"mean_offer_mw": rows["offer_mw"].mean()},
    "intraday_forecaster": lambda rows: {"mean_mae_pu": rows.loc[rows["is_primary"], "mae_pu"].mean()},
    "intraday_forecast": lambda rows: {"mean_power_mw": rows.loc[rows["is_primary"], "power_mw"].mean()},
    "intraday_capacity": lambda rows: rows.iloc[-1][["expected_mwh", "shortfall_chance"]].to_dict(),
    "fm_settlement": lambda rows: _of_row(rows, "is_bid", "bid_mwh", "actual_mwh", "revenue", "regret"),
    "reserve_settlement": lambda rows: {"revenue": rows["revenue"].sum()},
}


def daily_metadata(
    pipeline: Pipeline, asset: str, outcomes: Mapping[date, Outcome]
) -> dict[date, dict[str, Any]]:
    revisions = {one.revision.id: one.revision for one in outcomes.values() if one.revision}
    with pipeline.warehouse.connection():
        rows = pipeline.warehouse.rows(revisions.values()) if asset in _NUMBERS else {}
        described = {
            id_: {**_describe(revision), **_numbers(revision, rows.get(id_))}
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


def _numbers(revision: Revision, rows: Any) -> dict[str, float]:
    if rows is None or not rows.num_rows:
        return {}
    numbers = _NUMBERS[revision.asset](TABLES[revision.asset].to_frame([(revision.day, rows)]))
    return {name: round(float(number), 4) for name, number in numbers.items() if math.isfinite(number)}


def _of_row(rows: pd.DataFrame, marker: str, *columns: str) -> dict[str, Any]:
    return rows[rows[marker]].iloc[0][list(columns)].to_dict()


def _absence(outcome: Outcome) -> dict[str, Any]:
    if outcome.failure:
        return {"status": "failed", "remarks": outcome.failure}
    if outcome.too_early:
        return {"status": "too early", "remarks": outcome.too_early}
    return {"status": "no rows in the files"}
