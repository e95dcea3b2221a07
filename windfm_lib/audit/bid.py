"""A stored bid with the offers that go with it, and its submission."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import pandas as pd

from windfm_lib.errors import NotStoredError
from windfm_lib.steps.bidding import FM_CAPACITY, RESERVE_OFFERS
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.hashing import plain
from windfm_lib.warehouse.revision import Revision


@dataclass(frozen=True)
class Bid:
    revision: Revision
    latest_number: int
    submitted_at: datetime | None
    # One row per method.
    methods: pd.DataFrame
    offers_revision: Revision | None
    offers: pd.DataFrame
    # The settings, timeline and code that it was made with.
    context: dict[str, Any]
    # Why the last attempt to bring it up to date failed, if it did.
    failure: str | None

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.revision.content.warnings.values())
        if self.failure:
            warnings.append(f"The last run could not renew this bid. {self.failure}")
        if self.latest_number > self.revision.number:
            warnings.append(f"Revision {self.latest_number} is newer, made from changed inputs or settings.")
        return warnings

    def summary(self) -> dict[str, Any]:
        """The bid as JSON values."""
        settings = self.context["settings"]
        chosen = self.methods[self.methods["is_bid"]].iloc[0]
        offers = self.offers.drop(columns="day")
        for name in ("block_start", "block_end"):
            offers[name] = offers[name].dt.tz_convert(settings["timezone"])
        return plain(
            {
                "farm": settings["name"],
                "simulated": settings["simulated"],
                "day": self.revision.day,
                "gate": pd.Timestamp(self.revision.cutoff).tz_convert(settings["timezone"]),
                **chosen[["method", "capacity_mwh", "delivery_chance", "basis"]].to_dict(),
                "revision": self.revision.number,
                "latest_revision": self.latest_number,
                "submitted": self.submitted_at is not None,
                "submitted_at": self.submitted_at,
                "warnings": self.warnings,
                "notes": self.revision.content.notes,
                "offers": offers.to_dict("records"),
            }
        )


def find_bid(warehouse: Warehouse, day: date, revision: int | None = None) -> Bid:
    """That revision of the day's bid; by default the submitted one, or else the newest."""
    with warehouse.connection():
        history = {one.number: one for one in warehouse.history(FM_CAPACITY.name, day)}
        attempt = warehouse.attempts(FM_CAPACITY.name, day, day).get(day)
        failure = attempt.failure if attempt else None
        if not history:
            raise NotStoredError(_no_bid(warehouse, day, failure))
        if revision is not None and revision not in history:
            stored = ", ".join(map(str, history))
            raise NotStoredError(f"The bid for {day} has no revision {revision}. Stored revisions: {stored}.")
        chosen = warehouse.binding(FM_CAPACITY.name, day, day)[day] if revision is None else history[revision]
        submitted_at = warehouse.submitted_at(chosen)
        offers = _offers_of(warehouse, chosen, submitted_at is not None, chosen.number == max(history))
        return Bid(
            chosen,
            max(history),
            submitted_at,
            warehouse.frame(FM_CAPACITY, [chosen]),
            offers,
            warehouse.frame(RESERVE_OFFERS, [offers] if offers else []),
            warehouse.context(chosen),
            failure,
        )


def newest_bids(warehouse: Warehouse, revisions: Sequence[Revision]) -> Iterator[Bid]:
    """The bids of these current revisions, without their offers. A range takes few queries this way."""
    rows, no_offers = warehouse.rows(revisions), RESERVE_OFFERS.to_frame([])
    days = [one.day for one in revisions]
    span = min(days, default=date.max), max(days, default=date.min)
    submitted = {one.id for one in warehouse.submitted(FM_CAPACITY.name, *span).values()}
    examples = {one.context_hash: one for one in revisions}
    contexts = {context_hash: warehouse.context(one) for context_hash, one in examples.items()}
    warehouse.lineage(revisions)  # traced once for all, and remembered
    for one in revisions:
        submitted_at = warehouse.submitted_at(one) if one.id in submitted else None
        methods = FM_CAPACITY.to_frame([(one.day, rows[one.id])])
        yield Bid(one, one.number, submitted_at, methods, None, no_offers, contexts[one.context_hash], None)


def submit_bid(warehouse: Warehouse, day: date, revision: int | None = None) -> Bid:
    """Freeze the bid and its offers as the ones sent to the market."""
    with warehouse.connection():
        bid = find_bid(warehouse, day, revision)
        warehouse.submit([bid.revision, *filter(None, [bid.offers_revision])])
        return find_bid(warehouse, day)


def _offers_of(warehouse: Warehouse, bid: Revision, is_submitted: bool, is_newest: bool) -> Revision | None:
    """Offers are revised apart from the bid, so they can be paired only with the submitted or newest one."""
    if is_submitted:
        return warehouse.submitted(RESERVE_OFFERS.name, bid.day, bid.day).get(bid.day)
    return warehouse.current(RESERVE_OFFERS.name, bid.day, bid.day).get(bid.day) if is_newest else None


def _no_bid(warehouse: Warehouse, day: date, failure: str | None) -> str:
    if failure:
        return f"The bid for {day} failed. {failure}"
    days = list(warehouse.current(FM_CAPACITY.name))
    stored = f"Stored bids run from {days[0]} to {days[-1]}." if days else "No bid is stored."
    return f"There is no bid for {day}. {stored} Make it with `windfm run FARM --from {day} --to {day}`."
