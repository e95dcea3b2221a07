"""Bids, audit trails and their changes as plain text, for the terminal and the Dagster UI alike."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from windfm_lib.clock import day_runs


def bid_text(bid: dict[str, Any]) -> str:
    lines = _headline(bid)
    offers = [offer for offer in bid["offers"] if offer["offer_mw"] > 0]
    if bid["offers"]:
        reason = "" if offers else ": in none can the battery hold the least offer reliably enough"
        lines.append(f"Reserve offers in {len(offers)} of {len(bid['offers'])} blocks{reason}")
    lines += [f"  {_period(one['block_start'], one['block_end'])}  {one['offer_mw']:g} MW" for one in offers]
    return "\n".join(lines)


def trail_text(trail: dict[str, Any], max_files: int | None = None) -> str:
    forecast, model, battery, files = trail["forecast"], trail["model"], trail["battery"], trail["files"]
    origin = f"sized by {_label(battery['sized_by'])}" if battery["sized_by"] else "installed"
    limits = [f"{_period(one['start'], one['end'])} {one['mw']:g} MW" for one in trail["limits"]]
    shown = files[-max_files:] if max_files else files
    sections = {
        "Made": [
            f"{trail['created_at'][:19]} UTC, run {trail['run_id'] or 'outside Dagster'}",
            f"content {trail['content_hash']}",
        ],
        "Warnings": trail["warnings"],
        "Forecast": [
            f"{_label(forecast)}, {'calibrated' if forecast['is_calibrated'] else 'not calibrated'}"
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
        "Settings": [f"{trail['settings_sha256']}  (in full with --json)"],
        "Code version": [f"windfm {trail['code_version']}"],
        "Assumptions": trail["assumptions"],
        "Lineage": [f"{one['asset']:<22} {_span(one)}" for one in trail["lineage"]],
        "Files": [
            *([f"... and {len(files) - len(shown)} more"] if len(shown) < len(files) else []),
            *(f"{file['sha256']}  {file['path']}  {_span(file)}" for file in shown),
        ],
    }
    return "\n".join([*_headline(trail), "", *_aligned(sections)])


def changes_text(changes: dict[str, Any]) -> str:
    capacity = changes["capacity_mwh"]
    sections = {
        "Files": [
            f"{file['path']} changed on {days_text(file['days'])}; SHA-256 now {file['sha256'] or 'none'}"
            for file in changes["files"]
        ],
        "Settings": [f"{one['key']}: {one['old']} -> {one['new']}" for one in changes["settings"]],
        "Inputs": [f"{one['asset']:<22} {days_text(one['days'])}" for one in changes["assets"]],
        "Methods": [
            f"{one['method']:<22} {_mwh(one['old_mwh'])} -> {_mwh(one['new_mwh'])}"
            for one in changes["methods"]
        ],
    }
    title = (
        f"From revision {changes['from_revision']} to {changes['to_revision']}, the bid went from "
        f"{_mwh(capacity['old'])} to {_mwh(capacity['new'])}."
    )
    return "\n".join([title, *_aligned(sections)])


def days_text(days: Iterable[date | str]) -> str:
    """Days with their runs joined.

    >>> days_text(["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-09"])
    '2024-01-01 to 2024-01-03, 2024-01-09'
    """
    runs = day_runs(date.fromisoformat(str(day)) for day in days)
    return ", ".join(str(first) if first == last else f"{first} to {last}" for first, last in runs)


def _headline(bid: dict[str, Any]) -> list[str]:
    state = f"submitted {bid['submitted_at'][:19]} UTC" if bid["submitted"] else "not submitted"
    return [
        f"{bid['farm']}{' (SIMULATED)' if bid['simulated'] else ''}: bid for {bid['day']}",
        f"{_mwh(bid['capacity_mwh'])} by {bid['method']}, chance of delivery {bid['delivery_chance']:.0%}",
        f"Revision {bid['revision']}, {state}. Gate: {bid['gate']}",
        *bid["notes"],
    ]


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
