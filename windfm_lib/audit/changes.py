"""Why two revisions of a bid differ: which files, days and settings changed, and what that did."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from typing import Any

import pandas as pd

from windfm_lib.audit.bid import Bid
from windfm_lib.audit.lineage import arrival, lineage_of
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.hashing import plain
from windfm_lib.warehouse.reader import known_hash
from windfm_lib.warehouse.revision import Revision

Lineage = dict[tuple[str, date], Revision]


def explain_changes(warehouse: Warehouse, old: Bid, new: Bid) -> dict[str, Any]:
    """The difference as JSON values. Rows that became known after the gate do not count."""
    if not (old.offers_revision and new.offers_revision):
        # What only one side's offers read has not changed.
        old, new = (replace(bid, offers_revision=None, offers=bid.offers[:0]) for bid in (old, new))
    before, after = _newest_by_day(warehouse, old), _newest_by_day(warehouse, new)
    changed = _changed(warehouse, before, after, new.parts[-1])
    days_by_asset: dict[str, list[date]] = defaultdict(list)
    days_by_file: dict[tuple[str, str | None], set[date]] = defaultdict(set)
    old_hashes: dict[str, set[str]] = defaultdict(set)
    arrivals: dict[tuple[str, str | None], datetime] = {}
    for key in changed:
        asset, day = key
        days_by_asset[asset].append(day)
        was = {file["path"]: file["sha256"] for file in before[key].files} if key in before else {}
        now = {file["path"]: file["sha256"] for file in after[key].files} if key in after else {}
        for file in after[key].files if key in after else ():
            arrivals.setdefault((file["path"], file["sha256"]), arrival(file, after[key]))
        for path in {path for path in was | now if was.get(path) != now.get(path)}:
            days_by_file[path, now.get(path)].add(day)
            old_hashes[path] |= {was[path]} if path in was else set()
    newest_ids = {one.asset: (bool(one.cutoff), one.id) for one in (*before.values(), *after.values())}
    in_order_of_making = sorted(days_by_asset, key=newest_ids.__getitem__)
    return plain(
        {
            "from_revision": old.revision.number,
            "to_revision": new.revision.number,
            "files": [
                {
                    "path": path,
                    "sha256": sha256,
                    "old_sha256": sorted(old_hashes[path]),
                    "days": sorted(days),
                    "arrived_at": (arrived := arrivals.get((path, sha256))),
                    "arrived_after_gate": bool(
                        arrived and new.revision.due_at and arrived > new.revision.due_at
                    ),
                }
                for (path, sha256), days in sorted(days_by_file.items(), key=str)
            ],
            "assets": [{"asset": asset, "days": days_by_asset[asset]} for asset in in_order_of_making],
            "settings": list(_setting_changes(_settings_and_code(old), _settings_and_code(new))),
            "capacity_mwh": {"old": old.summary()["capacity_mwh"], "new": new.summary()["capacity_mwh"]},
            "methods": _method_changes(old, new),
            "offers": _offer_changes(old, new),
        }
    )


def _newest_by_day(warehouse: Warehouse, bid: Bid) -> Lineage:
    lineage = lineage_of(warehouse, bid)
    return {(one.asset, one.day): one for one in lineage.values() if one not in bid.parts}


def _changed(warehouse: Warehouse, before: Lineage, after: Lineage, bid: Revision) -> list[tuple[str, date]]:
    sides = (before, after)
    keys = [key for key in sorted(before | after) if before.get(key) != after.get(key)]
    rows = warehouse.rows(
        side[key] for key in keys for side in sides if key in side and GRAPH[key[0]].is_timed
    )

    def seen(revision: Revision | None) -> str | None:
        if revision is None or bid.cutoff is None:
            return None
        return known_hash(GRAPH[revision.asset], revision, rows.get(revision.id), bid.cutoff)

    return [key for key in keys if seen(before.get(key)) != seen(after.get(key))]


def _settings_and_code(bid: Bid) -> dict[str, Any]:
    return {**bid.context["settings"], "code_version": bid.context["code_version"]}


def _setting_changes(old: Any, new: Any, key: str = "") -> Iterator[dict[str, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in sorted(old | new):
            yield from _setting_changes(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new:
        yield {"key": key, "old": old, "new": new}


def _method_changes(old: Bid, new: Bid) -> list[Any]:
    sides = {
        name: bid.methods.set_index("method")["capacity_mwh"] for name, bid in (("old", old), ("new", new))
    }
    both = pd.concat(sides, axis=1, sort=False).add_suffix("_mwh")
    return both[both["old_mwh"] != both["new_mwh"]].reset_index().to_dict("records")


def _offer_changes(old: Bid, new: Bid) -> list[dict[str, Any]]:
    """Each block whose quantity or price differs."""
    before, after = (
        {(one["product"], one["block_start"], one["block_end"]): one for one in bid.summary()["offers"]}
        for bid in (old, new)
    )
    changes = []
    for block in before | after:
        sides = [side.get(block, {}) for side in (before, after)]
        (old_mw, new_mw), (old_price, new_price) = (
            [one.get(key) for one in sides] for key in ("offer_mw", "price")
        )
        if (old_mw or 0, old_price) != (new_mw or 0, new_price):
            place = dict(zip(("product", "block_start", "block_end"), block, strict=True))
            changes.append(
                place | {"old_mw": old_mw, "new_mw": new_mw, "old_price": old_price, "new_price": new_price}
            )
    return changes
