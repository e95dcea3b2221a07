"""Runs the plant through a day, interval by interval, on what was known in each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.clock import ONE_DAY
from windfm_lib.markets import Calls
from windfm_lib.plant.dispatch.levels import WindLevels
from windfm_lib.plant.dispatch.policy import Policy
from windfm_lib.plant.horizon import horizon_over, look_ahead
from windfm_lib.plant.knowledge import Knowledge, Offered, Start, WindPaths
from windfm_lib.plant.portfolio import Portfolio, joined
from windfm_lib.plant.reserve_offers import ReserveOffers
from windfm_lib.plant.rules import TOLERANCE, Operation, headroom, held_shares
from windfm_lib.settings.battery import Battery


@dataclass(frozen=True)
class Readings:
    """A day as it happened, with a value for each interval and NaN in a gap. `calls` are by product."""

    available_mw: Floats
    limit_mw: Floats
    calls: Mapping[str, Calls] = field(default_factory=dict)
    # The power that outages left the battery.
    battery_power_mw: Floats | float = np.inf

    def in_service_mw(self, battery: Battery) -> Floats:
        return np.minimum(np.broadcast_to(self.battery_power_mw, self.limit_mw.shape), battery.power_mw)


def obligations(
    offered: Sequence[ReserveOffers], knowledge: Knowledge, moment: datetime
) -> tuple[Floats, Floats]:
    """For each block: the MW that the market has taken or still may, and what a MW short costs an hour."""
    mw, loss = [], []
    for offers in offered:
        award = offers.award(knowledge.results(offers.product, offers.blocks, moment))
        prices = np.where(np.isnan(award.price), offers.expected_price, award.price)
        prices[np.isnan(prices)] = 0
        mean_price = (prices * award.steps_mw).sum(axis=0) / np.maximum(award.mw, TOLERANCE)
        mw.append(award.mw)
        loss.append(
            np.maximum(offers.product.pay_per_mw_hour(mean_price), 0) + offers.product.shortfall_penalty
        )
    return joined(mw), joined(loss)


def dispatch_day(
    day: date,
    battery: Battery,
    opening_mwh: float,
    readings: Readings,
    offered: Offered,
    knowledge: Knowledge,
    until: datetime | None = None,
) -> Operation:
    """Run the day's intervals, or those that end by `until`, from a charge of `opening_mwh`.

    `offered` has all that reaches into the day, and the next day's offers, each of which counts from its gate
    on. The plant plans anew at midnight and whenever it learns something. In a gap it rests.
    """
    clock, times = knowledge.clock, knowledge.clock.intervals(day)
    stop = len(times) if until is None else int((times + clock.step).searchsorted(until, side="right"))
    offered, power_mw = offered.made_by(times[-1]), readings.in_service_mw(battery)
    news = [clock.gate(day + ONE_DAY), *knowledge.news(day), *(one.gate for part in offered for one in part)]
    firsts = sorted({0, *(first for moment in news if (first := int(times.searchsorted(moment))) < stop)})
    state_mwh, discharged_mwh, parts = min(opening_mwh, battery.energy_mwh), 0.0, []
    for first, last in zip(firsts, [*firsts[1:], stop], strict=True):
        wind_mw, limit_mw = np.maximum(readings.available_mw[first:last], 0), readings.limit_mw[first:last]
        if np.isnan(wind_mw).all():
            parts.append(np.vstack([np.zeros((4, len(wind_mw))), np.full((2, len(wind_mw)), state_mwh)]))
            continue
        policy, called_mw = plan_at(day, times[first], battery, limit_mw[0], offered, knowledge), None
        if readings.calls:
            calls = {
                name: Calls(*(one[first:last] for one in calls)) for name, calls in readings.calls.items()
            }
            as_called = Portfolio.of(policy.portfolio.offered, battery, times[first:last], calls)
            called_mw = np.array(as_called.called_mw(policy.mw))[:, None]
        operation = policy.run(
            state_mwh,
            wind_mw[None],
            limit_mw[None],
            called_mw,
            discharged_mwh=discharged_mwh,
            power_mw=power_mw[first:last],
        )
        state_mwh = float(operation.closing_mwh[0, -1])
        discharged_mwh += float(operation.discharge_mw.sum()) * clock.step_hours
        parts.append(np.vstack(operation))
    return Operation(*np.hstack(parts))


def start_after(operation: Operation, opening_mwh: float, day_start: datetime, step: pd.Timedelta) -> Start:
    """Where a day stands after the intervals that have been run."""
    return Start(
        day_start + len(operation.closing_mwh) * step,
        float([opening_mwh, *operation.closing_mwh][-1]),
        float(operation.discharge_mw.sum() * (step / pd.Timedelta(hours=1))),
    )


def plan_at(
    day: date,
    start: pd.Timestamp,
    battery: Battery,
    limit_mw: float,
    offered: Offered,
    knowledge: Knowledge,
    moment: pd.Timestamp | None = None,
) -> Policy:
    """The policy from `start`, as far as is forecast, on what is known then or at `moment`."""
    moment = moment or start
    made = offered.made_by(moment)
    horizon = look_ahead(knowledge, battery, made.energy, (day, day + ONE_DAY), start, moment)
    if horizon is None:
        # A stand-in keeps the plant running: any wind up to `limit_mw` is equally likely.
        times = (times := knowledge.clock.intervals(day))[times >= start]
        wind_mw = np.linspace(0, limit_mw, 50)[:, None].repeat(len(times), axis=1)
        paths = WindPaths(wind_mw, np.full_like(wind_mw, limit_mw))
        horizon = horizon_over(
            times, paths, knowledge, battery, made.energy, moment, knowledge.ends_empty(day)
        )
    portfolio = Portfolio.of(made.reserve, battery, horizon.times)
    levels = WindLevels.of(horizon.wind_mw, horizon.limit_mw)
    return Policy(horizon, levels, portfolio, *obligations(made.reserve, knowledge, moment))


def dispatch_rows(
    times: pd.DatetimeIndex,
    operation: Operation,
    readings: Readings,
    battery: Battery,
    offered: Sequence[ReserveOffers],
    knowledge: Knowledge,
) -> dict[str, Floats]:
    """The columns of the `plant_dispatch` table for a day's intervals, with calls added to the baseline."""
    portfolio, power_mw = Portfolio.of(offered, battery, times), readings.in_service_mw(battery)
    mw, _ = obligations(offered, knowledge, times[-1])
    needed, room = portfolio.needed(mw), headroom(operation, readings.limit_mw, battery, power_mw)
    up_share, down_share = held_shares(room, needed, portfolio.has_opposite(mw))
    is_read = np.isfinite(readings.available_mw)
    available_mw = np.maximum(readings.available_mw, 0)
    return {
        "available_mw": available_mw,
        "limit_mw": readings.limit_mw,
        "wind_mw": np.fmin(np.maximum(operation.export_mw - operation.battery_mw, 0), available_mw),
        "charge_mw": np.maximum(-operation.battery_mw, 0) + operation.called_down_mw,
        "discharge_mw": operation.discharge_mw,
        "export_mw": operation.export_mw + operation.called_up_mw - operation.called_down_mw,
        "state_mwh": operation.closing_mwh,
        "opening_mwh": operation.opening_mwh,
        "called_up_mw": operation.called_up_mw,
        "called_down_mw": operation.called_down_mw,
        "reserve_up_mw": needed.export_up_mw,
        "reserve_down_mw": needed.export_down_mw,
        "held_up_mw": np.where(is_read, up_share * needed.export_up_mw, np.nan),
        "held_down_mw": np.where(is_read, down_share * needed.export_down_mw, np.nan),
        "battery_power_mw": power_mw,
    }
