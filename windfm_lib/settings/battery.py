"""The `[battery]` table."""

from datetime import date
from typing import Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from windfm_lib.settings.base import Section

Absorption = Literal["clip", "reject"]

# Written only where they are set, so that the hashes of stored bids stay valid.
_OPTIONAL_KEYS = ("operating_from", "import_mw", "wear_cost_per_mwh")


class Battery(Section):
    """A battery behind the farm's grid connection. It may have no size."""

    power_mw: float = Field(ge=0, description="The most that it charges or discharges.")
    energy_mwh: float = Field(ge=0, description="Usable energy.")
    efficiency: float = Field(default=0.95, gt=0, le=1, description="Round-trip efficiency, as a fraction.")
    absorption: Absorption = Field(
        default="clip",
        description="For `fm_capacity`: of a surplus above its power, `clip` absorbs that power and `reject` "
        "nothing.",
    )
    operating_from: date | None = Field(
        default=None,
        description="The day from which its charge is simulated without a break. Before it, or without it, "
        "the battery is emptied at the end of each month.",
    )
    import_mw: float = Field(
        default=0.0,
        ge=0,
        description="The most that the plant may draw from the grid. At 0 only wind charges.",
    )
    wear_cost_per_mwh: float = Field(
        default=0.0, ge=0, description="The cost of discharging one MWh, which plans weigh against revenue."
    )

    @model_serializer(mode="wrap")
    def _leave_out_unset_keys(self, write: SerializerFunctionWrapHandler) -> Any:
        return {key: value for key, value in write(self).items() if value or key not in _OPTIONAL_KEYS}
