"""The `[reserve]` table, or each of the `[[reserve]]` tables: one product of a reserve market."""

from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from windfm_lib.arrays import Floats
from windfm_lib.clock import MINUTES_PER_DAY
from windfm_lib.settings.activation import ActivationLaw, SignalSource
from windfm_lib.settings.base import Section, added_field, did_you_mean
from windfm_lib.settings.presets import MARKET_PRESETS, RESERVE_PRESETS
from windfm_lib.settings.prices import AwardSource, LocalTime, PriceSource
from windfm_lib.settings.wall_time import WallTime, minute_of_day

if TYPE_CHECKING:
    PresetName = str
else:
    PresetName = Literal[*RESERVE_PRESETS]


# A product that sets no other keys is written with these alone, as the hashes of stored offers expect.
_BASIC_KEYS = (
    "preset",
    "block_minutes",
    "endurance_minutes",
    "direction",
    "minimum_mw",
    "step_mw",
    "reliability",
    "called_share",
    "initial_charge",
    "price",
    "shortfall_penalty",
)
_EXAMPLE_PRICE = 12.0


class ReserveSettings(Section):
    """A product that a market buys in MW by the block. Write `[[reserve]]` once for each of several."""

    name: str = Field(default="reserve", min_length=1, max_length=100, description="A name for this product.")
    preset: PresetName = Field(
        default="example_hourly",
        description="Fills in the keys left out. Check it against your market's current rules.",
    )
    gate_closure: LocalTime | None = Field(
        default=None, description="Local time on the day before by which offers are due, if not the market's."
    )
    first_block_start: WallTime = Field(
        default="00:00", description="When a day's first block starts. After 12:00 means the evening before."
    )
    block_starts: tuple[WallTime, ...] = Field(
        default=(),
        description="For unequal blocks, the start of each, in place of `first_block_start` and "
        "`block_minutes`.",
    )
    block_minutes: int = Field(
        default=60, ge=5, le=1440, description="Length of a block, counted from `first_block_start`."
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
        default=0.0,
        ge=0,
        le=1,
        description="State of charge on `battery.operating_from`. Otherwise the charge carries over, or "
        "restarts empty.",
    )
    price: float = Field(
        default=_EXAMPLE_PRICE,
        ge=0,
        description="The flat price: per MW held and hour, or per MW of mileage.",
    )
    price_is_stated: bool = added_field(
        False, description="Set by windfm where your `price` equals the default, to tell the two apart."
    )
    shortfall_penalty: float = Field(
        default=22.8, ge=0, description="Charged per MW offered but not held, per hour."
    )
    forfeits_block: bool = Field(default=False, description="Any shortfall loses the whole block's pay.")
    maximum_mw: float | None = Field(default=None, gt=0, description="Largest offer that the market takes.")
    power_share: float = Field(default=1.0, ge=1, le=10, description="MW to keep free for each MW held.")
    opposite_share: float = Field(
        default=0.0, ge=0, le=10, description="MW to keep free in the other direction for each MW held."
    )
    pay: Literal["cleared", "as_bid", "mileage", "mileage_as_bid"] = Field(
        default="cleared",
        description="An accepted offer earns the block's price or its own, for the MW held or for mileage "
        "times `performance`.",
    )
    price_floor: float | None = Field(default=None, description="Lowest price that an offer may ask.")
    price_cap: float | None = Field(default=None, description="Highest price that an offer may ask.")
    performance: float = Field(default=1.0, gt=0, le=10, description="The index that multiplies mileage pay.")
    mileage_per_hour: float = Field(
        default=0.0, ge=0, description="MW moved in an hour for each MW held, where no signal is recorded."
    )
    activation: ActivationLaw | None = None
    signal: SignalSource | None = None
    prices: PriceSource | None = None
    decision_time: LocalTime | None = added_field(
        None,
        description="Local time on the day before as of which its offers are decided. By default the "
        "market's `decision_time`, else its gate.",
    )
    shortfall: Literal["least_held", "pro_rata"] = added_field(
        "least_held",
        description="A shortfall counts for the whole block at its worst, or by quantity and time.",
    )
    block_price_floors: tuple[float, ...] = added_field(
        (), description="The lowest price for each block of the day, where it differs between blocks."
    )
    price_steps: int = added_field(
        1, ge=1, le=10, description="The most offers at different prices in one block, if paid as bid."
    )
    largest_bid_mw: float | None = added_field(
        None,
        gt=0,
        description="The most that one bid may hold. The operator's document splits larger offers.",
    )
    energy_prices: PriceSource | None = added_field(
        None, description="Balancing-energy prices. Without them called energy earns the day-ahead price."
    )
    awards: AwardSource | None = added_field(
        None, description="The operator's results. Without them awards are inferred from `prices`."
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        # A stored product has every key that dumps always write. It keeps its terms when its preset changes.
        written = {name for name, field in cls.model_fields.items() if not field.exclude_if}
        if not isinstance(given, dict) or written <= given.keys():
            return given
        preset = dict(RESERVE_PRESETS.get(str(given.get("preset")), {}))
        if "block_minutes" in given or "first_block_start" in given:
            preset.pop("block_starts", None)
        if given.keys() & {"block_minutes", "first_block_start", "block_starts", "price_floor"}:
            preset.pop("block_price_floors", None)
        if isinstance(given.get("activation"), dict):
            given = given | {"activation": preset.get("activation", {}) | given["activation"]}
        return preset | given

    @model_validator(mode="before")
    @classmethod
    def _note_a_stated_price(cls, given: Any) -> Any:
        """A stored product has all basic keys, whether or not they were stated, and keeps its own mark."""
        if (
            isinstance(given, dict)
            and given.get("price") == _EXAMPLE_PRICE
            and set(_BASIC_KEYS) - given.keys()
        ):
            return {"price_is_stated": True} | given
        return given

    @field_validator("preset", mode="before")
    @classmethod
    def _is_a_preset(cls, name: Any) -> Any:
        if str(name) not in RESERVE_PRESETS:
            raise ValueError(f"unknown preset {name!r}. {did_you_mean(str(name), list(RESERVE_PRESETS))}")
        return name

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        starts = self.start_minutes
        if list(starts) != sorted(set(starts)):
            raise ValueError("block_starts must go round the clock once. List each start once, in order.")
        if not self.is_basic and not self.block_starts and MINUTES_PER_DAY % self.block_minutes:
            raise ValueError(
                f"blocks of {self.block_minutes} minutes do not fill a day. Choose a `block_minutes` that "
                "divides 1440, or list unequal blocks in `block_starts`."
            )
        if self.maximum_mw is not None and self.maximum_mw < max(self.minimum_mw, self.step_mw):
            raise ValueError("maximum_mw is below minimum_mw or step_mw, so no offer fits. Raise it.")
        if self.price_floor is not None and self.price_cap is not None and self.price_floor > self.price_cap:
            raise ValueError("price_floor is above price_cap. Swap them.")
        if self.block_price_floors and len(self.block_price_floors) != len(starts):
            raise ValueError(
                f"block_price_floors has {len(self.block_price_floors)} prices for {len(starts)} blocks. "
                "Give one for each block of the day."
            )
        if self.is_paid_by_mileage and not self.mileage_per_hour:
            raise ValueError(
                "pay by mileage needs the mileage to expect at the gate. Set `mileage_per_hour`, the MW "
                "moved in an hour for each MW held."
            )
        return self

    @model_serializer(mode="wrap")
    def _write_basic_keys_alone(self, write: SerializerFunctionWrapHandler) -> Any:
        keys = write(self)
        kept = (*_BASIC_KEYS, "price_is_stated")
        return {key: keys[key] for key in keys if key in kept} if self.is_basic else keys

    @property
    def is_basic(self) -> bool:
        """Whether this is an unnamed product at a flat price, which stands for no real market."""
        return self.preset not in MARKET_PRESETS and all(
            getattr(self, key) == field.default
            for key, field in ReserveSettings.model_fields.items()
            if key not in (*_BASIC_KEYS, "price_is_stated")
        )

    @property
    def has_invented_price(self) -> bool:
        """Whether its price is the example's, which neither the farm file nor a market's preset gave."""
        is_stated = self.prices or self.price_is_stated or self.preset in MARKET_PRESETS
        return not is_stated and self.price == _EXAMPLE_PRICE

    @property
    def start_minutes(self) -> tuple[int, ...]:
        """When each block starts on the wall clock, counted from the midnight that begins the delivery day.

        >>> ReserveSettings(first_block_start="23:00", block_minutes=480).start_minutes
        (-60, 420, 900)
        """
        first = minute_of_day(self.block_starts[0] if self.block_starts else self.first_block_start)
        first -= MINUTES_PER_DAY * (first > MINUTES_PER_DAY // 2)
        if self.block_starts:
            return tuple(first + (minute_of_day(one) - first) % MINUTES_PER_DAY for one in self.block_starts)
        return tuple(range(first, first + MINUTES_PER_DAY, self.block_minutes))

    @property
    def holds_up(self) -> bool:
        return self.direction != "down"

    @property
    def holds_down(self) -> bool:
        return self.direction != "up"

    @property
    def endurance_hours(self) -> float:
        return self.endurance_minutes / 60

    @property
    def is_pro_rata(self) -> bool:
        return self.shortfall == "pro_rata"

    @property
    def is_paid_as_bid(self) -> bool:
        return self.pay in ("as_bid", "mileage_as_bid")

    @property
    def is_paid_by_mileage(self) -> bool:
        return self.pay in ("mileage", "mileage_as_bid")

    def pay_per_mw_hour[Price: (float, Floats)](
        self, price: Price, mileage_per_hour: Price | None = None
    ) -> Price:
        """What one MW held earns in an hour at `price`, and at the expected mileage unless one is given.

        >>> ReserveSettings(pay="mileage", mileage_per_hour=10, performance=1.5).pay_per_mw_hour(8.0)
        120.0
        """
        if not self.is_paid_by_mileage:
            return price
        mileage = self.mileage_per_hour if mileage_per_hour is None else mileage_per_hour
        return price * mileage * self.performance
