"""Whether a battery is large enough for a reserve product."""

from math import ceil, floor

from windfm_lib.errors import SettingsError
from windfm_lib.settings.battery import Battery
from windfm_lib.settings.reserve import ReserveSettings

# Keeps a size that is a whole number of steps from being rounded to the next.
_ROUNDING = 1e-9


def largest_offer_mw(product: ReserveSettings, battery: Battery) -> float:
    """The most that the battery could offer if it did nothing else, or 0 if that is below the minimum."""
    power_share, energy_hours = _needs_per_mw(product, battery)
    most_mw = min(battery.power_mw / power_share, battery.energy_mwh / energy_hours)
    most_mw = min(most_mw, product.maximum_mw or most_mw)
    most_mw = round(floor(most_mw / product.step_mw + _ROUNDING) * product.step_mw, 9)
    return most_mw if most_mw >= smallest_offer_mw(product) else 0.0


def check_servable(product: ReserveSettings, battery: Battery) -> None:
    """Raises SettingsError if the battery cannot hold even the product's smallest offer."""
    if largest_offer_mw(product, battery) > 0:
        return
    smallest_mw = smallest_offer_mw(product)
    power_share, energy_hours = _needs_per_mw(product, battery)
    raise SettingsError(
        f"The battery of {battery.power_mw:g} MW and {battery.energy_mwh:g} MWh cannot serve "
        f"{product.name!r}, whose smallest offer, {smallest_mw:g} MW, takes {smallest_mw * power_share:g} MW "
        f"and {smallest_mw * energy_hours:g} MWh. Remove the product, or lower its `minimum_mw` and "
        "`step_mw` if you bid through a pool."
    )


def smallest_offer_mw(product: ReserveSettings) -> float:
    """The fewest whole steps that reach the minimum."""
    return round(max(1, ceil(product.minimum_mw / product.step_mw - _ROUNDING)) * product.step_mw, 9)


def _needs_per_mw(product: ReserveSettings, battery: Battery) -> tuple[float, float]:
    """The MW of power and the MWh of store that one MW of the product ties up."""
    is_symmetric = product.holds_up and product.holds_down
    return (
        product.power_share + product.opposite_share * is_symmetric,
        product.endurance_hours * (product.holds_up + battery.efficiency * product.holds_down),
    )
