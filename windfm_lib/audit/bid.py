"""A stored bid with the offers that go with it, and its submission."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import pandas as pd

from windfm_lib.audit.pairing import BID, OFFERS, disagreement, offers_of
from windfm_lib.errors import HalfMadeError, NotStoredError
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.hashing import plain
from windfm_lib.warehouse.revision import Revision

# The product of offers that were stored before a farm could have several.
ONLY_PRODUCT = "reserve"
_CHARGE = ("state_mwh", "state_at", "state_source")


@dataclass(frozen=True)
class Bid:
    """One revision of a day's FM capacity bid, with its reserve offers."""

    revision: Revision
    # The number of the day's newest revision.
    latest_number: int
    submitted_at: datetime | None
    # The rows of `fm_capacity`: one per method, of which `is_bid` marks the one that is bid.
    methods: pd.DataFrame
    offers_revision: Revision | None
    # The rows of `reserve_offers`: one per product and block.
    offers: pd.DataFrame
    # The settings, timeline and code that it was made with.
    context: dict[str, Any]
    # Why the last attempt to bring it up to date failed, if it did.
    failure: str | None
    # Warnings about how it relates to the day's other revisions.
    standing: tuple[str, ...] = ()

    @property
    def parts(self) -> list[Revision]:
        """The revisions of the bid and, if it has any, of its offers."""
        return [self.revision, *filter(None, [self.offers_revision])]

    @property
    def made_after_gate(self) -> bool:
        """Whether the bid or its offers were backfilled or recomputed, too late to go out."""
        return any(part.made_after_gate for part in self.parts)

    @property
    def warnings(self) -> list[str]:
        """All that a trader should read before sending it."""
        warnings = [message for part in self.parts for message in part.content.warnings.values()]
        if self.failure:
            warnings.append(f"The last run could not renew this bid. {self.failure}")
        return list(dict.fromkeys([*warnings, *self.standing]))

    def offer_rows(self) -> pd.DataFrame:
        """The offers in local time, each with its `product` and the `price` that it asks, if any."""
        offers = self.offers.reindex(columns=list(dict.fromkeys([*self.offers.columns, "product", "price"])))
        offers["product"] = offers["product"].astype(object).fillna(ONLY_PRODUCT)
        for name in offers.select_dtypes("datetimetz"):
            offers[name] = offers[name].dt.tz_convert(self.context["settings"]["timezone"])
        return offers

    def summary(self) -> dict[str, Any]:
        """The bid as JSON values."""
        settings, made, offered = self.context["settings"], self.revision, self.offers_revision
        chosen = self.methods[self.methods["is_bid"]].iloc[0]
        offers, terms = self.offer_rows().drop(columns="day"), offered.content.details if offered else {}
        return plain(
            {
                "farm": settings["name"],
                "simulated": settings["simulated"],
                "day": made.day,
                "gate": pd.Timestamp(made.due_at or made.cutoff).tz_convert(settings["timezone"]),
                "decided_as_of": pd.Timestamp(made.cutoff).tz_convert(settings["timezone"]),
                **chosen[["method", "capacity_mwh", "delivery_chance", "basis"]].to_dict(),
                "revision": made.number,
                "latest_revision": self.latest_number,
                "made_after_gate": self.made_after_gate,
                "submitted": self.submitted_at is not None,
                "submitted_at": self.submitted_at,
                "warnings": self.warnings,
                "notes": list(dict.fromkeys(note for part in self.parts for note in part.content.notes)),
                "offers_revision": offered.number if offered else None,
                "charge": {key: terms[key] for key in _CHARGE if key in terms} or None,
                "offers": offers.astype(object).where(offers.notna(), None).to_dict("records"),
            }
        )


def find_bid(warehouse: Warehouse, day: date, revision: int | None = None) -> Bid:
    """The bid for the delivery day `day`, with its offers.

    `revision` is a revision's number. By default it is the binding one: the submitted revision, else the last
    made before the gate, else the newest. Raises `NotStoredError` if there is no such bid.
    """
    with warehouse.connection():
        history = {one.number: one for one in warehouse.history(BID, day)}
        failure = _failure(warehouse, BID, day)
        if not history:
            raise NotStoredError(_no_bid(warehouse, day, failure))
        if revision is not None and revision not in history:
            stored = ", ".join(map(str, history))
            raise NotStoredError(f"The bid for {day} has no revision {revision}. Stored revisions: {stored}.")
        binding, newest = warehouse.binding(BID, day, day)[day], history[max(history)]
        chosen = binding if revision is None else history[revision]
        offers = offers_of(warehouse, chosen)
        standing = _standing(chosen, binding, newest)
        if chosen == newest:
            standing += _standing_of_offers(warehouse, chosen, offers)
        return Bid(
            chosen,
            newest.number,
            warehouse.submitted_at(chosen),
            warehouse.frame(GRAPH[BID], [chosen]),
            offers,
            warehouse.frame(GRAPH[OFFERS], [offers] if offers else []),
            warehouse.context(chosen),
            failure,
            tuple(standing),
        )


def newest_bids(warehouse: Warehouse, revisions: Sequence[Revision]) -> Iterator[Bid]:
    """The bids of these current revisions, without their offers. A range takes few queries this way."""
    rows, no_offers = warehouse.rows(revisions), GRAPH[OFFERS].to_frame([])
    days = [one.day for one in revisions]
    span = min(days, default=date.max), max(days, default=date.min)
    submitted = {one.id for one in warehouse.submitted(BID, *span).values()}
    frozen = warehouse.frozen(BID, *span)
    examples = {one.context_hash: one for one in revisions}
    contexts = {context_hash: warehouse.context(one) for context_hash, one in examples.items()}
    warehouse.lineage(revisions)  # traced once for all, and remembered
    for one in revisions:
        submitted_at = warehouse.submitted_at(one) if one.id in submitted else None
        methods = GRAPH[BID].to_frame([(one.day, rows[one.id])])
        standing = tuple(_standing(one, frozen.get(one.day, one), one))
        context = contexts[one.context_hash]
        yield Bid(one, one.number, submitted_at, methods, None, no_offers, context, None, standing)


def submit_bid(warehouse: Warehouse, day: date, revision: int | None = None) -> Bid:
    """Freeze the bid that `find_bid` gives, and its offers, as the ones sent to the market.

    Raises `HalfMadeError` if its offers are missing or were made from other inputs, `WarehouseError` if
    another revision is already submitted, and `NotStoredError` as `find_bid` does. Nothing is frozen then.
    """
    with warehouse.connection():
        bid = find_bid(warehouse, day, revision)
        if day not in warehouse.submitted(BID, day, day):
            _refuse_half_a_decision(warehouse, bid)
        warehouse.submit(bid.parts)
        return find_bid(warehouse, day)


def _refuse_half_a_decision(warehouse: Warehouse, bid: Bid) -> None:
    day, offers = bid.revision.day, bid.offers_revision
    failure = _failure(warehouse, OFFERS, day) or bid.failure
    remedy = f"Nothing was frozen. Let `windfm run FARM --from {day} --to {day}` finish, and submit again."
    if offers is None:
        cause = f"No reserve offers go with revision {bid.revision.number} of the bid for {day}."
    elif (
        # What stood at the gate is final, and so is a superseded revision. Only the newest can be under way.
        bid.revision.number == bid.latest_number
        and day not in warehouse.frozen(BID, day, day)
        and (subject := disagreement(warehouse, bid.revision, offers))
    ):
        cause = f"The bid for {day} and its reserve offers differ in {subject}: only one was renewed."
    else:
        return
    raise HalfMadeError(" ".join(filter(None, [cause, failure, remedy])))


def _standing(chosen: Revision, binding: Revision, newest: Revision) -> list[str]:
    remarks = []
    if newest.number > chosen.number:
        when = " after the gate" if newest.made_after_gate and not chosen.made_after_gate else ""
        remarks.append(f"Revision {newest.number} is newer, made{when} from changed inputs or settings.")
    if binding.number < chosen.number:
        remarks.append(f"Revision {binding.number} is the one that stands, and is settled.")
    return remarks


def _standing_of_offers(warehouse: Warehouse, bid: Revision, offers: Revision | None) -> list[str]:
    remarks = []
    newest = warehouse.current(OFFERS, bid.day, bid.day).get(bid.day)
    if offers and newest and newest.number > offers.number:
        remarks.append(f"Revision {newest.number} of the offers is newer. Revision {offers.number} stands.")
    if failure := _failure(warehouse, OFFERS, bid.day):
        remarks.append(f"The last run could not make the offers. {failure}")
    return remarks


def _failure(warehouse: Warehouse, asset: str, day: date) -> str | None:
    attempt = warehouse.attempts(asset, day, day).get(day)
    return attempt.failure if attempt else None


def _no_bid(warehouse: Warehouse, day: date, failure: str | None) -> str:
    if failure:
        return f"The bid for {day} failed. {failure}"
    days = list(warehouse.current(BID))
    stored = f"Stored bids run from {days[0]} to {days[-1]}." if days else "No bid is stored."
    return f"There is no bid for {day}. {stored} Make it with `windfm run FARM --from {day} --to {day}`."
