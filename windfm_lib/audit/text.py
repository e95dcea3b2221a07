"""Bids, audit trails and their changes as plain text, for the terminal and the Dagster UI alike."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from windfm_lib.clock import day_runs
from windfm_lib.printing import printable

_CHARGE_SOURCES = {"restart": "taken at the restart of the simulation"}
LISTED_OFFER_CHANGES = 12
LISTED_CAUSES = 20


def bid_text(bid: dict[str, Any]) -> str:
    """`Bid.summary()` as a few lines: the capacity, and each product's offers."""
    return printable([*_headline(bid), *_offers(bid)])


def trail_text(trail: dict[str, Any], max_files: int | None = None) -> str:
    """`audit_trail()` as aligned sections. With `max_files`, only the last so many files are listed."""
    forecast, model, battery, files = trail["forecast"], trail["model"], trail["battery"], trail["files"]
    origin = f"sized by {_label(battery['sized_by'])}" if battery["sized_by"] else "installed"
    limits = [f"{_period(one['start'], one['end'])} {one['mw']:g} MW" for one in trail["limits"]]
    shown = files[-max_files:] if max_files else files
    sections = {
        "Made": [
            f"{_utc(trail['created_at'])}, run {trail['run_id'] or 'outside Dagster'}",
            f"content {trail['content_hash']}",
        ],
        "Warnings": trail["warnings"],
        "Forecast": [
            f"{_label(forecast)}, {'calibrated' if forecast['is_calibrated'] else 'not calibrated'}"
        ],
        "Weather": [
            f"{run['source']}: run of {_utc(run['issued'])}, known from {_utc(run['known_at'])}"
            if run["issued"]
            else f"{run['source']}: no issue time"
            for run in trail["weather_runs"]
        ],
        "Model": [
            f"{model['name']} of {_label(model)}",
            f"trained on {model['trained_from']} to {model['trained_to']}, with these weight files:",
            *(f"{sha256}  {name}" for name, sha256 in model["weights_sha256"].items()),
        ],
        "Battery": [
            f"{battery['power_mw']:.4g} MW, {battery['energy_mwh']:.4g} MWh, "
            f"efficiency {battery['efficiency']:.3g}, {origin}"
        ],
        "Limits": [", ".join(limits) or "none"],
        "Prices": [", ".join(f"{name} {price}" for name, price in trail["prices"].items())],
        "Offers": _offers_made(trail["reserve"]),
        "Settings": [f"{trail['settings_sha256']}  (in full with --json)"],
        "Code version": [f"windfm {trail['code_version']}"],
        "Assumptions": trail["assumptions"],
        "Lineage": _lineage(trail["lineage"]),
        "For offers": _lineage(trail["reserve"]["lineage"] if trail["reserve"] else []),
        "Files": [
            *([f"... and {len(files) - len(shown)} more"] if len(shown) < len(files) else []),
            *(
                f"{file['sha256']}  {file['path']}  {_span(file)}, arrived {_utc(file['arrived_at'])}"
                for file in shown
            ),
        ],
        "Receipt": [trail["receipt"]] if trail["reserve"] else [],
    }
    return printable([*_headline(trail), *_offers(trail), "", *_aligned(sections)])


def changes_text(changes: dict[str, Any]) -> str:
    """`explain_changes()` as aligned sections."""
    capacity, offers = changes["capacity_mwh"], changes["offers"]
    sections = {
        "Files": [
            f"{file['path']} changed on {days_text(file['days'])}; SHA-256 now {file['sha256'] or 'none'}"
            + (f"; arrived after the gate, {_utc(file['arrived_at'])}" if file["arrived_after_gate"] else "")
            for file in changes["files"]
        ],
        "Settings": [f"{one['key']}: {one['old']} -> {one['new']}" for one in changes["settings"]],
        "Inputs": [f"{one['asset']:<22} {days_text(one['days'])}" for one in changes["assets"]],
        "Methods": [
            f"{one['method']:<22} {_mwh(one['old_mwh'])} -> {_mwh(one['new_mwh'])}"
            for one in changes["methods"]
        ],
        "Offers": [
            f"{one['product']} {_period(one['block_start'], one['block_end'])}  "
            f"{_offer(one['old_mw'], one['old_price'])} -> {_offer(one['new_mw'], one['new_price'])}"
            for one in offers[:LISTED_OFFER_CHANGES]
        ]
        + [f"... and {len(offers) - LISTED_OFFER_CHANGES} more"] * (len(offers) > LISTED_OFFER_CHANGES),
    }
    title = (
        f"From revision {changes['from_revision']} to {changes['to_revision']}, the bid went from "
        f"{_mwh(capacity['old'])} to {_mwh(capacity['new'])}."
    )
    return printable([title, *_aligned(sections)])


def causes_text(causes: Mapping[date, str | None]) -> list[str]:
    """Each distinct cause once, after the days that it applies to."""
    days_by_cause = defaultdict(list)
    for day, cause in sorted(causes.items()):
        if cause:
            days_by_cause[cause].append(day)
    lines = [f"{days_text(days)}: {cause}" for cause, days in days_by_cause.items()]
    rest = [day for days in list(days_by_cause.values())[LISTED_CAUSES:] for day in days]
    return lines[:LISTED_CAUSES] + ([f"{days_text(rest)}: see the day_status view."] if rest else [])


def days_text(days: Iterable[date | str]) -> str:
    """Days with their runs joined.

    >>> days_text(["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-09"])
    '2024-01-01 to 2024-01-03, 2024-01-09'
    """
    runs = day_runs(date.fromisoformat(str(day)) for day in days)
    return ", ".join(str(first) if first == last else f"{first} to {last}" for first, last in runs)


def _headline(bid: dict[str, Any]) -> list[str]:
    state = f"submitted {_utc(bid['submitted_at'])}" if bid["submitted"] else "not submitted"
    lateness = ", made after the gate" if bid["made_after_gate"] else ""
    decided = f", decided as of {bid['decided_as_of'][11:16]}" if bid["decided_as_of"] != bid["gate"] else ""
    return [
        f"{bid['farm']}{' (SIMULATED)' if bid['simulated'] else ''}: bid for {bid['day']}",
        f"{_mwh(bid['capacity_mwh'])} by {bid['method']}, chance of delivery {bid['delivery_chance']:.0%}",
        f"Revision {bid['revision']}{lateness}, {state}. Gate: {bid['gate']}{decided}",
        *bid["notes"],
    ]


def _offers(bid: dict[str, Any]) -> list[str]:
    lines = []
    if charge := bid["charge"]:
        source = _CHARGE_SOURCES.get(charge["state_source"], charge["state_source"])
        lines.append(f"Battery's charge when deciding: {_mwh(charge['state_mwh'])}, {source}")
    products = list(dict.fromkeys(offer["product"] for offer in bid["offers"]))
    for product in products:
        blocks = [offer for offer in bid["offers"] if offer["product"] == product]
        offers = [offer for offer in blocks if offer["offer_mw"] > 0]
        of_product = "" if products == ["reserve"] else f" of {product}"
        reason = "" if offers else ": in none is the least offer both reliable enough and worth its cost"
        lines.append(f"Reserve offers{of_product} in {len(offers)} of {len(blocks)} blocks{reason}")
        lines += [
            f"  {_period(one['block_start'], one['block_end'])}  {_offer(one['offer_mw'], one['price'])}"
            for one in offers
        ]
    return lines


def _offer(mw: float | None, price: float | None) -> str:
    return f"{mw or 0:g} MW" + ("" if price is None else f" at {price:.2f}")


def _offers_made(reserve: dict[str, Any] | None) -> list[str]:
    if reserve is None:
        return []
    lateness = ", after the gate" if reserve["made_after_gate"] else ""
    return [
        f"{_label(reserve)}, made {_utc(reserve['created_at'])}{lateness}",
        f"content {reserve['content_hash']}",
        *(f"carries on from {_label(one)}, content {one['content_hash']}" for one in reserve["carried_over"]),
    ]


def _lineage(assets: list[dict[str, Any]]) -> list[str]:
    return [f"{one['asset']:<22} {_span(one)}" for one in assets]


def _utc(instant: str) -> str:
    return f"{instant[:19]} UTC"


def _aligned(sections: dict[str, list[str]]) -> list[str]:
    return [
        f"{title if index == 0 else '':<13} {line}"
        for title, lines in sections.items()
        for index, line in enumerate(lines)
    ]


def _mwh(energy_mwh: float | None) -> str:
    return "none" if energy_mwh is None else f"{energy_mwh:.2f} MWh"


def _label(reference: dict[str, Any]) -> str:
    return f"{reference['asset']} {reference['day']} revision {reference['revision']}"


def _span(span: dict[str, Any]) -> str:
    if span["days"] == 1:
        return str(span["first_day"])
    return f"{span['first_day']} to {span['last_day']} ({span['days']})"


def _period(start: str, end: str) -> str:
    return f"{start[11:16]}-{end[11:16]}"
