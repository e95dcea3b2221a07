"""The `[battery]` table."""

from typing import Literal

from pydantic import Field

from windfm_lib.settings.base import Section

Absorption = Literal["clip", "reject"]


class Battery(Section):
    """A battery that charges from power above the export limit. It may have no size."""

    power_mw: float = Field(ge=0, description="The most that it charges or discharges.")
    energy_mwh: float = Field(ge=0, description="Usable energy.")
    efficiency: float = Field(default=0.95, gt=0, le=1, description="Round-trip efficiency, as a fraction.")
    absorption: Absorption = Field(
        default="clip",
        description="Of a surplus above its power, `clip` absorbs that power and `reject` nothing.",
    )
