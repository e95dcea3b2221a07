"""When each day's bid starts, and the gates by which it is due."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from windfm_lib.clock import ONE_DAY, days_between
from windfm_lib.settings import Farm


@dataclass(frozen=True)
class Deadline:
    """One run at `start` decides the bid and every product's offers, since no gate comes before it."""

    day: date
    start: datetime
    # Each gate, earliest first, with the names of the products that have it as their own.
    gates: dict[datetime, list[str]]

    @property
    def first_gate(self) -> datetime:
        return min(self.gates)

    @property
    def last_gate(self) -> datetime:
        return max(self.gates)


def start_on_the_wall(farm: Farm) -> tuple[time, int]:
    """The local time at which a bid starts, and how many days before its delivery day that is."""
    market = farm.market
    # A run that starts at the gate cannot end before it.
    if market.decision_time and market.decision_time < market.gate_closure:
        return market.decision_time, 1
    day = date(2000, 1, 3)
    lead = timedelta(minutes=farm.operations.bid_lead_minutes)
    start = datetime.combine(day - ONE_DAY, market.gate_closure) - lead
    return start.time(), (day - start.date()).days


def deadline_of(farm: Farm, day: date) -> Deadline:
    """The start and the gates of the bid for this delivery day."""
    clock, (wall_time, days_before) = farm.clock(), start_on_the_wall(farm)
    first_gate = clock.gate(day).to_pydatetime()
    gates: dict[datetime, list[str]] = {first_gate: []}
    for product in farm.reserves:
        if product.gate_closure and product.gate_closure > farm.market.gate_closure:
            gate = clock.instant(day - ONE_DAY, product.gate_closure).to_pydatetime()
            gates.setdefault(gate, []).append(product.name)
    start = clock.instant(day - days_before * ONE_DAY, wall_time).to_pydatetime()
    if start >= first_gate:
        # The start lies in the hour that the clocks skip.
        start = first_gate - timedelta(minutes=farm.operations.bid_lead_minutes)
    return Deadline(day, start, dict(sorted(gates.items())))


def started_deadlines(farm: Farm, now: datetime) -> list[Deadline]:
    """The bids from today's on whose start has come, earliest first."""
    today = farm.clock().day_of(now)
    deadlines = (deadline_of(farm, day) for day in days_between(today, today + 2 * ONE_DAY))
    return [one for one in deadlines if one.start <= now]
