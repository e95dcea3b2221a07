"""The report's last question: what could go wrong."""

from functools import partial

from windfm_lib.report.charts import forecasts, prices
from windfm_lib.report.scores.prices import forecasts_with_outcomes
from windfm_lib.report.sections.subject import HALF, WIDE, Card, Section, Subject, Tile
from windfm_lib.report.trading_day import block_hours
from windfm_lib.steps.capacity.intraday import INTRADAY_CAPACITY
from windfm_lib.steps.forecasts.price_forecast import PRICE_FORECAST
from windfm_lib.steps.forecasts.uncertainty import FORECAST_SCREENING
from windfm_lib.steps.plant.stored_offers import product_terms
from windfm_lib.steps.sizing.storage import CURTAILMENT_YEAR, STORAGE_CONFIG


def warnings_of(subject: Subject) -> list[str]:
    """The bid's own warnings, then the failed checks of its day, and of the sizing if it rests on one."""
    of_day = (PRICE_FORECAST, FORECAST_SCREENING, INTRADAY_CAPACITY)
    related = [subject.schedule, *(subject.revision(table, subject.day) for table in of_day)]
    if subject.trail["battery"]["sized_by"]:
        related += [subject.revision(STORAGE_CONFIG), subject.revision(CURTAILMENT_YEAR)]
    own = subject.bid.warnings
    failed = [
        f"{one.asset}: {message}"
        for one in filter(None, related)
        for message in one.content.warnings.values()
        if not any(message in warning for warning in own)
    ]
    return [*own, *failed]


def risks(subject: Subject) -> Section:
    warnings = warnings_of(subject)
    lead = "Less wind, a lower limit or other prices than the plan expects."
    remarks = [subject.headlines["curtailment"]] if "curtailment" in subject.headlines else []
    price_cards = _price_cards(subject)
    cards = [
        # The fan fills whatever the prices leave of a row.
        *_fan_card(subject, HALF if len(price_cards) % 2 else (WIDE[0], 3.0)),
        *price_cards,
        *subject.score_table("prices", is_folded=True),
        *subject.score_table("late_orders", is_folded=True),
    ]
    return Section("What could go wrong", lead, cards, remarks, _tiles(subject), warnings, anchor="risks")


def _tiles(subject: Subject) -> list[Tile]:
    made, farm = subject.offers.query("offer_mw > 0"), subject.archive.farm
    if made.empty:
        return []
    penalties = made["product"].map(
        {name: one.shortfall_penalty for name, one in product_terms(*subject.bid.offer_parts).items()}
    )
    hours = block_hours(made)
    weakest = made.loc[made["delivery_chance"].idxmin()]
    block = f"{weakest['product']} from {subject.local(weakest['block_start']):%H:%M}."
    tiles = [
        Tile("The least certain offer", f"{100 * weakest['delivery_chance']:.0f}", "% held", [block]),
        Tile(
            "Penalty at worst",
            f"{(penalties * made['offer_mw'] * hours).sum():,.0f}",
            farm.market.currency,
            ["If every offer is accepted and none is held."],
        ),
    ]
    record = subject.scores["offers"]
    if record and record["blocks_accepted"]:
        line = f"{record['blocks_met']:,} of {record['blocks_accepted']:,} accepted offers."
        tiles.append(Tile("Met so far", f"{100 * record['delivery_rate']:.1f}", "%", [line]))
    return tiles


def _fan_card(subject: Subject, size: tuple[float, float]) -> list[Card]:
    """The forecast and the limits that the bid was made from, even if either has changed since."""
    if subject.plan is None or subject.forecast is None:
        return []
    caption = "Power above the limit would be curtailed."
    if not subject.trail["limits"]:
        caption = "No limit was known for this day, so nothing is curtailed."
    rows = subject.archive.rows(subject.forecast)
    chart = partial(
        forecasts.forecast_fan, forecast=rows, limit_mw=subject.plan.limit_mw, clean=subject.clean
    )
    return [subject.chart("The forecast against the limit", chart, caption, size, phone_height=HALF[1])]


def _price_cards(subject: Subject) -> list[Card]:
    forecast = subject.revision(PRICE_FORECAST, subject.day)
    by_series = forecasts_with_outcomes(subject.archive, subject.archive.rows(forecast)) if forecast else {}
    return [
        subject.chart(
            f"The price of {name or 'energy'}",
            partial(prices.price_fan, rows=rows, product=name),
            "As forecast at the gate, beside last week's mean.",
            phone_height=HALF[1],
        )
        for name, rows in by_series.items()
    ]
