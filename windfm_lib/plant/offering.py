"""Chooses the offers of several products together: their MW, then their prices.

A linear programme picks the quantities. It sees each path whole, so they are then tried under the real
dispatch policy and lowered until they are reliable. Each offer asks what holding it costs the plant.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property

import numpy as np

from windfm_lib.arrays import Floats, Mask
from windfm_lib.clock import days_between
from windfm_lib.markets import largest_offer_mw
from windfm_lib.plant.book import Book, joined
from windfm_lib.plant.dispatch import commitments
from windfm_lib.plant.levels import WindLevels
from windfm_lib.plant.outlook import Knowledge, Outlook, look_ahead
from windfm_lib.plant.policy import Policy
from windfm_lib.plant.programme import Choices, best_plan
from windfm_lib.plant.rules import TOLERANCE
from windfm_lib.plant.tender import Tender
from windfm_lib.settings.battery import Battery
from windfm_lib.settings.reserve import ReserveSettings

# The programme's paths follow these quantiles of the wind, and stand for these shares of all paths.
PLANNED_QUANTILES = np.array([0.04, 0.25, 0.6, 0.93])
PLANNED_CHANCES = np.array([0.12, 0.3, 0.38, 0.2])
# Offers that are still unreliable after so many reductions are withdrawn.
REDUCTIONS = 4


@dataclass(frozen=True)
class Tuning:
    """The settings of the method."""

    price_quantile: float = 0.6
    markup: float = 1.0
    alone_weight: float = 0.0
    margin: float = 0.0
    firmness: float = 1.0


TUNED = Tuning()


def offer_day(
    day: date,
    battery: Battery,
    products: Sequence[ReserveSettings],
    earlier: Sequence[Tender],
    state_at: Callable[[datetime, Sequence[Tender]], tuple[datetime, float]],
    knowledge: Knowledge,
    tuning: Tuning = TUNED,
) -> list[Tender]:
    """A tender for each product, each made from what is known at its own gate.

    At a gate, the products with later gates are planned too, so that room is left for them. `earlier` are
    the tenders of past days that are still running. `state_at(gate, tenders so far)` gives the moment from
    which to plan and the charge then: blocks that start before it are not offered.

    Raises SolverError if HiGHS finds no optimum, and SettingsError if blocks do not fit the clock.
    """
    tenders = [Tender.empty(product, day, knowledge.clock) for product in products]
    made: dict[str, Tender] = {}
    for gate in sorted({tender.gate for tender in tenders}):
        running = [tender for tender in [*earlier, *made.values()] if tender.offer_mw.any()]
        start, state_mwh = state_at(gate, running)
        days = days_between(knowledge.clock.day_of(start), day)
        pending = [tender for tender in tenders if tender.gate >= gate]
        outlook = look_ahead(knowledge, days, start, gate, max(one.blocks.ends[-1] for one in tenders))
        if outlook is None:
            raise ValueError(f"{days[0]} has no forecast to plan from.")
        desk = _Desk(
            outlook,
            battery,
            min(state_mwh, battery.energy_mwh),
            running,
            pending,
            [knowledge.block_prices(tender.product, tender.blocks, gate) for tender in pending],
            *commitments(running, knowledge, gate),
            tuning,
        )
        made |= {tender.product.name: tender for tender in desk.decide() if tender.gate == gate}
    return [made[product.name] for product in products]


@dataclass(frozen=True)
class _Desk:
    """One gate's decision. Arrays have a value for each block of `earlier`, then of `tenders`."""

    outlook: Outlook
    battery: Battery
    state_mwh: float
    earlier: Sequence[Tender]
    tenders: Sequence[Tender]
    prices: Sequence[Floats]
    earlier_mw: Floats
    earlier_loss: Floats
    tuning: Tuning

    def decide(self) -> list[Tender]:
        mw, chance = self._made_reliable(self._rounded(self._planned_mw()))
        costs = self._opened(self._costs(mw))
        asks = [
            _ask(one.product, cost, prices)
            for one, cost, prices in zip(self.tenders, costs, self.prices, strict=True)
        ]
        is_withdrawn = self._is_open & (mw > 0) & np.isnan(joined([self.earlier_mw, *asks]))
        if is_withdrawn.any():
            mw, chance = self._made_reliable(np.where(is_withdrawn, 0, mw))
        return [
            replace(
                tender,
                offer_mw=offer_mw,
                ask=np.where(offer_mw > 0, ask, np.nan),
                expected_price=prices.mean(axis=0),
                delivery_chance=np.where(offer_mw > 0, delivery_chance, 1.0),
            )
            for tender, offer_mw, ask, prices, delivery_chance in zip(
                self.tenders, self._opened(mw), asks, self.prices, self._opened(chance), strict=True
            )
        ]

    @cached_property
    def _book(self) -> Book:
        return Book.of([*self.earlier, *self.tenders], self.battery, self.outlook.times)

    @cached_property
    def _levels(self) -> WindLevels:
        return WindLevels.of(self.outlook.wind_mw, self.outlook.limit_mw)

    @cached_property
    def _hourly(self) -> tuple[Outlook, Book]:
        """The outlook in hours, cut also where a block starts or ends. Finer steps would cost time alone."""
        book, outlook = self._book, self.outlook
        hour = np.floor(np.cumsum(outlook.hours[::-1])[::-1] - TOLERANCE)
        is_first = np.diff(hour, prepend=np.inf) != 0
        is_first |= np.diff(book.total(book.slot_block + 1.0), prepend=-1) != 0
        if is_first.all():
            return outlook, book
        hourly = outlook.merged(np.flatnonzero(is_first))
        return hourly, Book.of(book.tenders, self.battery, hourly.times)

    @cached_property
    def _is_open(self) -> Mask:
        return np.arange(len(self._book)) >= len(self.earlier_mw)

    @cached_property
    def _loss(self) -> Floats:
        pays = [
            one.product.pay_per_mw_hour(prices.mean(axis=0))
            for one, prices in zip(self.tenders, self.prices, strict=True)
        ]
        return joined(
            [
                self.earlier_loss,
                *(
                    np.maximum(pay, 0) + one.product.shortfall_penalty
                    for one, pay in zip(self.tenders, pays, strict=True)
                ),
            ]
        )

    def _opened(self, of_blocks: Floats) -> list[Floats]:
        return self._book.by_tender(of_blocks)[len(self.earlier) :]

    def _planned_mw(self) -> Floats:
        outlook, book = self._hourly
        most_mw, pay = [self.earlier_mw], [np.zeros_like(self.earlier_mw)]
        for tender, prices in zip(self.tenders, self.prices, strict=True):
            is_inside = (tender.blocks.starts >= outlook.times[0]) & (tender.blocks.ends <= outlook.end)
            most_mw.append(largest_offer_mw(tender.product, self.battery) * is_inside)
            pay.append(
                tender.product.pay_per_mw_hour(np.quantile(prices, self.tuning.price_quantile, axis=0))
            )
        # At this cost of a shortfall, a MW more pays only if it is held with the required chance.
        firm_loss = self.tuning.firmness * joined(pay) / np.maximum(1 - book.of_products("reliability"), 0.01)
        least_mw = np.where(self._is_open, 0, joined(most_mw))
        choices = Choices(least_mw, joined(most_mw), joined(pay), np.maximum(self._loss, firm_loss))
        order = (outlook.wind_mw - outlook.limit_mw).argsort(axis=0, kind="stable")
        chosen = order[(PLANNED_QUANTILES * len(order)).astype(int)]
        planned = replace(
            outlook,
            wind_mw=np.take_along_axis(outlook.wind_mw, chosen, axis=0),
            limit_mw=np.take_along_axis(outlook.limit_mw, chosen, axis=0),
            energy_prices=outlook.energy_prices.mean(axis=0, keepdims=True),
        )
        offer_mw = best_plan(planned, book, choices, self.state_mwh, PLANNED_CHANCES).offer_mw
        return np.where(self._is_open, offer_mw, least_mw)

    def _rounded(self, mw: Floats) -> Floats:
        """Open offers rounded down to a size that the market takes."""
        step_mw = self._book.of_products("step_mw")
        whole_mw = (np.floor(mw / step_mw + TOLERANCE) * step_mw).round(9)
        whole_mw[whole_mw < self._book.of_products("minimum_mw") - TOLERANCE] = 0
        return np.where(self._is_open, np.maximum(whole_mw, 0), mw)

    def _made_reliable(self, mw: Floats) -> tuple[Floats, Floats]:
        """Lower the offers until each is held on enough paths with all accepted. Gives those shares too."""
        book, wind_mw, limit_mw = self._book, self.outlook.wind_mw, self.outlook.limit_mw
        reliability = book.of_products("reliability")
        reliability = reliability + self.tuning.margin * (1 - reliability)
        reductions = 0
        while mw[self._is_open].any():
            operation = Policy(self.outlook, self._levels, book, mw, self._loss).run(
                self.state_mwh, wind_mw, limit_mw
            )
            shares = book.least_share(*book.held_shares(mw, operation, limit_mw))
            chance = (shares == 1).mean(axis=0)
            is_unreliable = self._is_open & (mw > 0) & (chance < reliability - TOLERANCE)
            if not is_unreliable.any():
                return mw, chance
            allowed_misses = ((1 - reliability) * len(shares) + TOLERANCE).astype(int)
            held_mw = mw * np.sort(shares, axis=0)[allowed_misses, np.arange(len(mw))]
            # A smaller offer is easier to keep up, so the first cuts go only half of the way.
            lower_mw = held_mw if reductions >= REDUCTIONS // 2 else np.minimum((mw + held_mw) / 2, mw - 1e-4)
            mw = np.where(is_unreliable, self._rounded(lower_mw) * (reductions < REDUCTIONS), mw)
            reductions += 1
        return mw, np.ones(len(mw))

    def _costs(self, mw: Floats) -> Floats:
        """What each open offer costs per MW and hour, in energy given up and in the risk of a shortfall."""
        costs, offered = np.full(len(mw), np.nan), np.flatnonzero(self._is_open & (mw > 0))
        if not len(offered):
            return costs
        outlook, book = self._hourly
        levels = self._levels if outlook is self.outlook else WindLevels.of(outlook.wind_mw, outlook.limit_mw)
        policy = Policy(outlook, levels, book, mw, self._loss)
        with_all = policy.expected_value(self.state_mwh)
        none = np.where(self._is_open, 0, mw)
        w = self.tuning.alone_weight
        if w:
            with_none = policy.expected_value(self.state_mwh, none)
        for block in offered:
            is_it = np.arange(len(mw)) == block
            cost = policy.expected_value(self.state_mwh, np.where(is_it, 0, mw)) - with_all
            if w:
                cost = (1 - w) * cost + w * (
                    with_none - policy.expected_value(self.state_mwh, np.where(is_it, mw, none))
                )
            costs[block] = self.tuning.markup * cost / (mw[block] * book.block_hours[block])
        return costs


def _ask(product: ReserveSettings, cost: Floats, prices: Floats) -> Floats:
    """The price to ask in each block, given its cost per MW and hour. NaN where no price would cover it."""
    floor = 0.0 if product.price_floor is None else product.price_floor
    cap = np.inf if product.price_cap is None else product.price_cap
    least = np.maximum(np.ceil(100 * cost / product.pay_per_mw_hour(1.0) - TOLERANCE) / 100, floor)
    ask = least
    if product.is_paid_as_bid:
        candidates = np.minimum(np.floor(100 * np.sort(prices, axis=0) + TOLERANCE) / 100, cap)
        chance = 1 - np.arange(len(prices))[:, None] / len(prices)
        best = (np.nan_to_num(candidates - least) * chance).argmax(axis=0)
        ask = np.maximum(candidates[best, np.arange(len(cost))], least)
    is_certain = np.ptp(prices, axis=0) == 0
    return np.where((ask > cap) | (is_certain & (ask > prices[0])), np.nan, ask)
