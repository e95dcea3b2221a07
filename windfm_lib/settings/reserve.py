"""The `[reserve]` table."""

from typing import Any, Literal

from pydantic import Field, model_validator

from windfm_lib.settings.base import Section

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
