"""The audit trail of a bid: its forecast, model, battery, limits, settings, code and source files."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from windfm_lib.audit.bid import Bid
from windfm_lib.steps.day_ahead import DAY_AHEAD_FORECAST
from windfm_lib.steps.forecaster import DAY_AHEAD_FORECASTER
from windfm_lib.steps.graph import GRAPH
from windfm_lib.steps.sizing import STORAGE_CONFIG
from windfm_lib.steps.sources import VENDOR_FORECAST
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.hashing import hash_json, plain
from windfm_lib.warehouse.revision import Revision


def audit_trail(warehouse: Warehouse, bid: Bid) -> dict[str, Any]:
    """All that the bid was made from, as JSON values."""
    made = bid.revision
    details, settings = made.content.details, bid.context["settings"]
    lineage = warehouse.lineage([made])
    # The last day of each direct input is the bid's own day, or the fit in force.
    direct = {
        one.asset: one for one in sorted((lineage[id_] for id_ in made.input_ids), key=lambda one: one.day)
    }
    fit, sized = direct[DAY_AHEAD_FORECASTER.name], direct.get(STORAGE_CONFIG.name)
    trained = warehouse.frame(DAY_AHEAD_FORECASTER, [fit]).set_index("model")
    return plain(
        {
            **bid.summary(),
            "content_hash": made.content_hash,
            "created_at": made.created_at,
            "run_id": made.run_id,
            "forecast": {
                **_reference(direct[DAY_AHEAD_FORECAST.name]),
                "is_calibrated": details["is_calibrated"],
            },
            "model": {
                **_reference(fit),
                "name": details["model"],
                "trained_from": trained["trained_from"].min(),
                "trained_to": trained["trained_to"].max(),
                "weights_sha256": fit.content.artifacts,
            },
            "battery": {**details["battery"], "sized_by": _reference(sized) if sized else None},
            "limits": details["limits"],
            "prices": details["prices"],
            "assumptions": _assumptions(settings),
            "settings": settings,
            "settings_sha256": hash_json(settings),
            "code_version": bid.context["code_version"],
            "environment": bid.context["environment"],
            "lineage": _by_asset(lineage),
            "files": source_files(lineage.values()),
        }
    )


def source_files(revisions: Iterable[Revision]) -> list[dict[str, Any]]:
    """Each version of each file that these revisions were read from, with the days that it gave."""
    users: dict[tuple[str, str, int], list[Revision]] = defaultdict(list)
    for revision in revisions:
        for file in revision.files:
            users[file["path"], file["sha256"], file["size_bytes"]].append(revision)
    files = [
        {"path": path, "sha256": sha256, "size_bytes": size_bytes, **_span(read)}
        for (path, sha256, size_bytes), read in users.items()
    ]
    return sorted(files, key=lambda file: (file["path"], file["first_day"]))


def _reference(revision: Revision) -> dict[str, Any]:
    return {
        "asset": revision.asset,
        "day": revision.day,
        "revision": revision.number,
        "content_hash": revision.content_hash,
    }


def _span(revisions: list[Revision]) -> dict[str, Any]:
    days = {revision.day for revision in revisions}
    return {"days": len(days), "first_day": min(days), "last_day": max(days)}


def _by_asset(lineage: dict[int, Revision]) -> list[dict[str, Any]]:
    grouped: dict[str, list[Revision]] = {name: [] for name in GRAPH}
    for revision in lineage.values():
        grouped[revision.asset].append(revision)
    return [
        {
            "asset": asset,
            **_span(revisions),
            "made_from": sorted({lineage[id_].asset for one in revisions for id_ in one.input_ids}),
        }
        for asset, revisions in grouped.items()
        if revisions
    ]


def _assumptions(settings: dict[str, Any]) -> list[str]:
    undated = {f"Weather source {source['name']!r}": source for source in settings["weather"]}
    undated |= {"The limit file": settings["limit"], "The outage file": settings["outages"] or {}}
    assumptions = [
        f"{name} has no issue times, and is assumed known at the gate (assume_known_at_gate)."
        for name, table in undated.items()
        if table.get("assume_known_at_gate")
    ]
    if settings["intervals"]["forecast"] == "vendor":
        assumptions.append(f"The vendor's forecast ({VENDOR_FORECAST.name}) is assumed known at the gate.")
    return assumptions
