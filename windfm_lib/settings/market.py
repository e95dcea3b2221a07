"""The `[limit]`, `[battery]`, `[market]` and `[reserve]` tables."""

import re
from datetime import date, time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from windfm_lib.settings.base import Section, Timezone, first_repeat

Absorption = Literal["clip", "reject"]
BidMethod = Literal[
    "point",
    "lower_70",
    "upper_70",
    "lower_80",
    "upper_80",
    "lower_90",
    "upper_90",
    "best_bound",
    "scenario_median",
    "scenario_revenue",
    "firm_90",
    "gmm",
    "features",
    "mm_gmm",
    "mm_gmm_weighted",
]


def _as_wall_time(given: Any) -> str:
    match = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(:00)?", str(given).strip())
    if match is None or (int(match[1]), int(match[2])) > (24, 0):
        raise ValueError(f'{given!r} is not a time of day. Write it as "HH:MM", from "00:00" to "24:00".')
    return f"{int(match[1]):02d}:{match[2]}"


def _minutes(wall_time: str) -> int:
    return int(wall_time[:2]) * 60 + int(wall_time[3:])


WallTime = Annotated[str, BeforeValidator(_as_wall_time)]


class LimitWindow(Section):
    """An export limit that returns every day."""

    start: WallTime = Field(alias="from", description="Local time at which the limit begins.")
    end: WallTime = Field(alias="to", description="Local time at which it ends, after midnight if earlier.")
    mw: float = Field(ge=0, description="The most that the farm may export.")

    @property
    def start_minute(self) -> int:
        return _minutes(self.start)

    @property
    def length_minutes(self) -> int:
        length = _minutes(self.end) - self.start_minute
        return length if length >= 0 else length + 24 * 60

    @model_validator(mode="after")
    def _refuse_empty_window(self) -> Self:
        if self.length_minutes == 0:
            raise ValueError(
                f"the window from {self.start} to {self.end} is empty. "
                'For the whole day write from = "00:00", to = "24:00".'
            )
        return self


class LimitSettings(Section):
    """The grid's export limit. It is the farm's capacity wherever nothing else is said."""

    windows: tuple[LimitWindow, ...] = Field(
        default=(), description="Daily limits. The lowest holds in an overlap."
    )
    file: str | None = Field(
        default=None, min_length=1, description="Dated dispatch instructions, which override the windows."
    )
    assume_known_at_gate: bool = Field(
        default=False,
        description="For a file without issue times: take each day's limits as known at its gate.",
    )
    timezone: Timezone | None = Field(
        default=None, description="Time zone of the file's stamps, if not the farm's."
    )
    date_format: str | None = Field(
        default=None, description="strptime format of the file's stamps, if ambiguous."
    )


class Battery(Section):
    """A battery that charges from power above the export limit. It may have no size."""

    power_mw: float = Field(ge=0, description="The most that it charges or discharges.")
    energy_mwh: float = Field(ge=0, description="Usable energy.")
    efficiency: float = Field(default=0.95, gt=0, le=1, description="Round-trip efficiency, as a fraction.")
    absorption: Absorption = Field(
        default="clip",
        description="Of a surplus above its power, `clip` absorbs that power and `reject` nothing.",
    )


class Prices(Section):
    """The prices of one day."""

    energy_price: float = Field(default=570.0, ge=0, description="Paid per MWh exported or stored.")
    capacity_price: float = Field(
        default=12.0, ge=0, description="Paid per MWh of FM capacity bid and delivered."
    )
    deviation_penalty: float = Field(
        default=22.8, ge=0, description="Charged per MWh between bid and actual."
    )
    currency: str = Field(default="CNY", min_length=1, max_length=12, description="Currency of all prices.")


class PriceChange(Section):
    """New prices from a day on. Those left out stay as they were."""

    start: date = Field(alias="from", description="First delivery day at these prices.")
    energy_price: float | None = Field(default=None, ge=0, description="The new energy price.")
    capacity_price: float | None = Field(default=None, ge=0, description="The new capacity price.")
    deviation_penalty: float | None = Field(default=None, ge=0, description="The new deviation penalty.")


class MarketSettings(Prices):
    """The daily FM capacity market. Its own prices hold until the first of `price_changes`."""

    gate_closure: time = Field(
        default=time(9), description="Local time on the day before by which a bid is due."
    )
    price_changes: tuple[PriceChange, ...] = Field(default=(), description="Prices that change by date.")
    bid_method: BidMethod = Field(default="scenario_revenue", description="The method whose capacity is bid.")
    paths: int = Field(default=1000, ge=100, le=100_000, description="Forecast paths drawn for each day.")
    history_days: int = Field(
        default=60,
        ge=0,
        le=1000,
        description="Settled days that give the errors' correlation and the best bound.",
    )
    interval_bound: Literal["lower", "upper"] = Field(
        default="lower", description="The side of an error interval that its method bids on."
    )
    interval_confidence: float = Field(
        default=0.8, gt=0, lt=1, description="Error-interval methods bid at their confidence nearest to this."
    )

    @field_validator("gate_closure")
    @classmethod
    def _refuse_offset(cls, gate_closure: time) -> time:
        if gate_closure.tzinfo is not None:
            raise ValueError("the gate is in the farm's local time. Leave out the offset.")
        return gate_closure

    @field_validator("price_changes")
    @classmethod
    def _order_by_date(cls, changes: tuple[PriceChange, ...]) -> tuple[PriceChange, ...]:
        if start := first_repeat(change.start for change in changes):
            raise ValueError(f"two entries start on {start}. Merge them into one.")
        return tuple(sorted(changes, key=lambda change: change.start))

    def prices_on(self, day: date) -> Prices:
        """The prices for delivery on `day`.

        >>> market = MarketSettings(price_changes=[{"from": "2026-07-01", "capacity_price": 15}])
        >>> [market.prices_on(date(2026, month, 1)).capacity_price for month in (6, 7)]
        [12.0, 15.0]
        """
        prices = {name: getattr(self, name) for name in Prices.model_fields}
        for change in self.price_changes:
            if change.start <= day:
                prices |= change.model_dump(exclude={"start"}, exclude_none=True)
        return Prices(**prices)


# Examples only: check them against your market's current rules.
RESERVE_PRESETS: dict[str, dict[str, float]] = {
    "example_hourly": {"block_minutes": 60, "endurance_minutes": 60},
    "example_four_hour": {"block_minutes": 240, "endurance_minutes": 15},
}


class ReserveSettings(Section):
    """A market that buys MW by the block."""

    preset: Literal["example_hourly", "example_four_hour"] = Field(
        default="example_hourly",
        description="Fills in the keys left out: hourly blocks with 1 h of endurance, or 4-hour blocks with "
        "15 minutes. Both are examples: check them against your market's current rules.",
    )
    block_minutes: int = Field(
        default=60, ge=5, le=1440, description="Length of a block, counted from midnight."
    )
    endurance_minutes: float = Field(
        default=60.0, gt=0, le=1440, description="How long a full call must be held."
    )
    direction: Literal["up", "down", "symmetric"] = Field(
        "up", description="`up` discharges on a call, `down` charges, and `symmetric` must hold both."
    )
    minimum_mw: float = Field(default=1.0, ge=0, description="Smallest offer that the market takes.")
    step_mw: float = Field(default=1.0, ge=0.001, description="Offers are multiples of this.")
    reliability: float = Field(
        default=0.9, gt=0, le=1, description="Chance of holding an offer through its block."
    )
    called_share: float = Field(
        default=0.1, ge=0, le=1, description="Share of the time that an offer is called."
    )
    initial_charge: float = Field(
        default=0.0, ge=0, le=1, description="State of charge at the start of each day."
    )
    price: float = Field(default=12.0, ge=0, description="Paid per MW held, per hour.")
    shortfall_penalty: float = Field(
        default=22.8, ge=0, description="Charged per MW offered but not held, per hour."
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return RESERVE_PRESETS.get(str(given.get("preset")), {}) | given
        return given
