"""What a bid takes on trust, because the farm's files do not say it."""

from collections.abc import Iterator
from typing import Any


def assumptions(settings: dict[str, Any]) -> list[str]:
    """A sentence for each assumption in a farm's stored settings.

    Evidence files repeat these sentences and are checked against them, so a released wording stays.
    """
    return [*_about_issue_times(settings), *_about_prices(settings)]


def _about_issue_times(settings: dict[str, Any]) -> Iterator[str]:
    undated = {f"Weather source {source['name']!r}": source for source in settings["weather"]}
    undated |= {"The limit file": settings["limit"], "The outage file": settings["outages"] or {}}
    for name, table in undated.items():
        if table.get("assume_known_at_gate"):
            yield f"{name} has no issue times, and is assumed known at the gate (assume_known_at_gate)."
    if settings["intervals"]["forecast"] == "vendor":
        yield "The vendor's forecast (vendor_forecast) is assumed known at the gate."
    if delay_minutes := settings["scada"].get("delay_minutes"):
        yield f"Readings are assumed known {delay_minutes:g} minutes after their interval (delay_minutes)."


def _about_prices(settings: dict[str, Any]) -> Iterator[str]:
    products = settings["reserve"] if isinstance(settings["reserve"], list) else [settings["reserve"]]
    series = {"Energy prices": settings["market"].get("energy_prices")}
    series |= {f"Prices of {one.get('name', 'reserve')!r}": one.get("prices") for one in products}
    for name, source in series.items():
        if source and source.get("published"):
            yield f"{name} are assumed known from {source['published'][:5]} on the day before (published)."
        elif source:
            yield f"{name} are assumed known only once their period has ended."
    for product in products:
        if not product["preset"].startswith("example_"):
            yield f"Product {product.get('name', 'reserve')!r} starts from the preset {product['preset']}."
