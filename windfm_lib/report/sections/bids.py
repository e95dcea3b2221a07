"""The section on the daily FM capacity: every method's figure, and their record."""

from datetime import date
from functools import partial

from windfm_lib.report.charts import bids
from windfm_lib.report.listing import Listing, fill
from windfm_lib.report.scores.bids import settled_rows
from windfm_lib.report.sections.subject import WIDE, Card, Section, Subject, records_of, table_card

_SMALL = (2.1, 1.95)


def track_record(subject: Subject) -> Section:
    remarks = [" ".join([f"The bid's basis: {subject.trail['basis']}", *subject.trail["notes"]])]
    cards = [*_method_cards(subject), *_record_cards(subject)]
    return Section("FM capacity by method", subject.headlines["bid"], cards, remarks, anchor="track-record")


def _method_cards(subject: Subject) -> list[Card]:
    listing = Listing.of(
        "The day's capacity by every method",
        records_of(subject.bid.methods),
        {
            "Method": "{method}",
            "Capacity MWh": "{capacity_mwh:.2f}",
            "Chance of delivery": "{delivery_chance:.0%}",
            "Basis": "{basis}",
        },
        marked=lambda row: row["is_bid"],
    )
    return table_card(listing)


def _record_cards(subject: Subject) -> list[Card]:
    ranking = subject.scores["bid_methods"]
    if not ranking:
        return []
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
    return [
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
