"""The simulated turbines: the wind at each, what it could make, and how the farm obeys its limit.

Arrays have a row for each interval and a column for each turbine.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.clock import MarketClock
from windfm_lib.simulation.draws import Draws
from windfm_lib.simulation.weather import Weather, direction_deg

RATED_MW = 2.0
CUT_IN_MS = 3.0
RATED_WIND_MS = 10.5
CUT_OUT_MS = 25.0
# The air in which the power curve holds: the site's mean.
REFERENCE_HPA, REFERENCE_K = 905, 282
# The farm's controller aims at this share of the limit, with this standard deviation.
CONTROLLER_AIM, CONTROLLER_SIGMA = 0.997, 0.004


@dataclass(frozen=True)
class Fleet:
    """The fleet without faults: what its instruments read, and what its turbines could make."""

    wind_speed_ms: Floats
    wind_direction_deg: Floats
    potential_mw: Floats


def simulate_fleet(
    weather: Weather, times: pd.DatetimeIndex, turbines: int, clock: MarketClock, draws: Draws
) -> Fleet:
    """The turbines at `times`: the hourly weather plus local swings, terrain, wakes and instrument error."""
    shape, steps_per_hour = (len(times), turbines), 1 / clock.step_hours
    elapsed_hours = ((times - weather.hours[0]) / pd.Timedelta(hours=1)).to_numpy() + clock.step_hours / 2

    def at_times(hourly: np.ndarray) -> np.ndarray:
        return np.interp(elapsed_hours, np.arange(len(hourly)), hourly)[:, None]

    swings = draws.red_noise("swings", (len(times), 2), 1.5 * steps_per_hour)
    gustiness = np.exp(0.25 * draws.red_noise("gustiness", (len(times), 1), 8 * steps_per_hour))
    site_ms = at_times(weather.wind_ms) + 0.8 * gustiness * (swings[:, :1] + 1j * swings[:, 1:])
    terrain, wake_angle, calibration, vane_offset = draws.white_noise("layout", (turbines, 4)).T
    # Each turbine has a speed-up from its terrain, and a narrow sector in which it stands in a wake.
    exposure = 1 + 0.03 * terrain - 0.05 * np.cos(np.angle(site_ms) + 3 * wake_angle) ** 8
    turbulence = 0.05 * gustiness * draws.red_noise("turbulence", shape, 0.4 * steps_per_hour)
    rotor_ms = np.abs(site_ms) * exposure * (1 + turbulence)
    relative_density = at_times(
        weather.pressure_hpa / REFERENCE_HPA * REFERENCE_K / (weather.temperature_c + 273)
    )
    potential_mw = _power_curve_mw(rotor_ms * np.cbrt(relative_density))
    potential_mw *= 1 + 0.003 * draws.white_noise("converter", shape)
    # A nacelle's anemometer samples one point behind the rotor.
    misreading_ms = (0.1 + 0.015 * rotor_ms) * gustiness * draws.white_noise("anemometer", shape)
    return Fleet(
        wind_speed_ms=np.maximum(rotor_ms * (1 + 0.025 * calibration) + misreading_ms, 0),
        wind_direction_deg=direction_deg(site_ms) + 3 * vane_offset + 4 * draws.white_noise("vane", shape),
        potential_mw=potential_mw,
    )


def _power_curve_mw(wind_ms: Floats) -> Floats:
    """Cubic from cut-in, with a rounded knee at rated power."""
    cubic = np.maximum(wind_ms**3 - CUT_IN_MS**3, 0) / (RATED_WIND_MS**3 - CUT_IN_MS**3)
    return np.where(wind_ms < CUT_OUT_MS, RATED_MW * cubic / (1 + cubic**6) ** (1 / 6), 0)


def obey_limit(available_mw: Floats, limit_mw: Floats, draws: Draws) -> Floats:
    """Turns all turbines down in proportion. The controller aims just under the limit, and wavers."""
    is_limited = limit_mw < RATED_MW * available_mw.shape[1]
    target_mw = limit_mw * (
        CONTROLLER_AIM + CONTROLLER_SIGMA * draws.white_noise("controller", limit_mw.shape)
    )
    total_mw = available_mw.sum(axis=1)
    kept_share = np.divide(
        target_mw, total_mw, out=np.ones_like(total_mw), where=is_limited & (total_mw > target_mw)
    )
    return available_mw * kept_share[:, None]
