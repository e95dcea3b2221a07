"""The answer at the top of the report, and the record of past bids."""

from datetime import date
from functools import partial
from typing import Any

from windfm_lib.report.charts import bids
from windfm_lib.report.listing import Listing, fill
from windfm_lib.report.scores.bids import settled_rows
from windfm_lib.report.sections.subject import WIDE, Card, Section, Subject, records_of, table_card
from windfm_lib.steps.intraday_capacity import INTRADAY_CAPACITY
from windfm_lib.steps.sizing import CURTAILMENT_YEAR, STORAGE_CONFIG
from windfm_lib.steps.uncertainty import FORECAST_SCREENING

_SMALL = (2.1, 1.95)


def warnings_of(subject: Subject) -> list[str]:
    """The bid's own warnings, then the failed checks of its day, and of the sizing if it rests on one."""
    related = [subject.revision(table, subject.day) for table in (FORECAST_SCREENING, INTRADAY_CAPACITY)]
    if subject.trail["battery"]["sized_by"]:
        related += [subject.revision(STORAGE_CONFIG), subject.revision(CURTAILMENT_YEAR)]
    failed = [
        f"{one.asset}: {message}" for one in related if one for message in one.content.warnings.values()
    ]
    return [*subject.bid.warnings, *failed]


def offer_cards(subject: Subject) -> list[Card]:
    title, stored = "Reserve offers", subject.bid.offers_revision
    if stored is None or subject.bid.offers.empty:
        return [Card(title, "No offers are stored with this revision of the bid.", is_wide=True)]
    caption = fill(
        "In each block of {block_minutes} minutes, the most that the battery holds with {reliability:.0%} "
        "reliability. Direction: {direction}. Endurance: {endurance_minutes:g} minutes.",
        stored.content.details["reserve"],
    )
    if stored.content.details["reserve"]["direction"] != "down":
        caption += " An offer needs stored energy, and room under the limit to export it."
    blocks = Listing.of(
        "The offers as a table",
        [_with_wall_times(offer) for offer in subject.trail["offers"] if offer["offer_mw"] > 0],
        {
            "Block, local time": "{start} to {end}",
            "Offer MW": "{offer_mw:g}",
            "Chance of delivery": "{delivery_chance:.0%}",
        },
    )
    chart = partial(bids.block_offers, offers=subject.bid.offers)
    return [subject.chart(title, chart, caption, (WIDE[0], 1.75)), *table_card(blocks, is_folded=True)]


def method_cards(subject: Subject) -> list[Card]:
    listing = Listing.of(
        "What each method's figure rests on",
        records_of(subject.bid.methods),
        {
            "Method": "{method}",
            "Capacity MWh": "{capacity_mwh:.2f}",
            "Chance of delivery": "{delivery_chance:.0%}",
            "Basis": "{basis}",
        },
        marked=lambda row: row["is_bid"],
    )
    return table_card(listing, is_folded=True)


def track_record(subject: Subject) -> Section:
    title, ranking = "Track record", subject.scores["bid_methods"]
    lead = subject.headlines["Bid"]
    offers = [f"Reserve offers. {subject.headlines['Offers']}"] if "Offers" in subject.headlines else []
    if not ranking:
        return Section(title, lead, remarks=offers)
    settled = settled_rows(subject.archive, date.min, subject.day)
    top_mwh = settled[["bid_mwh", "actual_mwh"]].max(axis=None) or 1.0
    by_method = dict(iter(settled.groupby("method")))
    multiples = [
        subject.chart(
            row["method"],
            partial(bids.bid_against_actual, settled=by_method[row["method"]], top_mwh=top_mwh),
            fill("MAE {mae_mwh:.2f} MWh" + ", {delivery_rate:.0%} met" * bool(row["days_above_zero"]), row),
            _SMALL,
        )
        for row in ranking
        if row["method"] in by_method
    ]
    cards = [
        subject.chart(
            "Bids against delivery", partial(bids.bids_by_day, settled=settled), size=(WIDE[0], 2.8)
        ),
        subject.chart(
            "Regret by method",
            partial(bids.regret_by_method, ranking=ranking),
            "Revenue lost against a bid equal to the actual capacity. The farm's own method is blue.",
            (WIDE[0], 3.6),
        ),
        Card(
            "Bids against delivery, by method",
            "A dot for each day, and methods by rising regret. Bids in the shaded half were met.",
            parts=multiples,
            is_wide=True,
        ),
        *subject.score_table("bid_methods"),
    ]
    return Section(title, lead, cards, offers)


def _with_wall_times(offer: dict[str, Any]) -> dict[str, Any]:
    return {**offer, "start": offer["block_start"][11:16], "end": offer["block_end"][11:16]}
