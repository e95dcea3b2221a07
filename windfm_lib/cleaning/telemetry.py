"""Checks a battery's measured power and state of charge against its size, each other and the limit.

Arrays have a value per interval. No check looks at a later interval, so a plan may start from what passes.
"""

import math
from dataclasses import dataclass

import numpy as np

from windfm_lib.arrays import Floats, Mask
from windfm_lib.cleaning.sensors import Spans
from windfm_lib.cleaning.series import earlier, trailing_sum
from windfm_lib.settings.battery import Battery

# A reading may pass the battery's rating by this factor, as the usable energy is less than the cells hold.
OVERLOAD = 1.2
# Over an hour, the charge may miss what the power implies by this share of the battery's energy (a gauge
# rounds and drifts) plus this share of the energy that flowed (losses vary with load and heat).
GAUGE_ERROR_SHARE, FLOW_ERROR_SHARE = 0.03, 0.25
TYPICAL_EFFICIENCY = 0.9
# A fault is named once it has shown in this many of a day's intervals. Fewer are glitches, and only left out.
MIN_FAULTY_INTERVALS = 3
# Charge and power that correlate at least this well, either way, differ only by a factor.
PROPORTIONAL_CORRELATION = 0.7
LEFT_OUT = "That telemetry is kept in scada_readings, but not used."


@dataclass(frozen=True)
class Telemetry:
    """The readings as given and as trusted, with the evidence against them. Discharge is positive."""

    read_mw: Floats
    read_state_mwh: Floats
    battery: Battery | None
    is_power_impossible: Mask
    is_state_impossible: Mask
    # Over the last hour: how far the charge rose, and how far the power says that it did.
    gain_mwh: Floats
    implied_gain_mwh: Floats
    is_contradicted: Mask
    is_sign_doubted: Mask
    is_unreliable: Mask

    @property
    def power_mw(self) -> Floats:
        return np.where(self.is_power_impossible | self.is_unreliable, np.nan, self.read_mw)

    @property
    def state_mwh(self) -> Floats:
        is_doubted = self.is_state_impossible | self.is_contradicted | self.is_unreliable
        most_mwh = self.battery.energy_mwh if self.battery else np.inf
        return np.where(is_doubted, np.nan, np.clip(self.read_state_mwh, 0, most_mwh))

    def faults(self, during: slice) -> tuple[str, ...]:
        """What is wrong with the intervals `during`, in sentences that end with the remedy."""

        def is_named(is_faulty: Mask) -> bool:
            return bool(is_faulty[during].sum() >= MIN_FAULTY_INTERVALS)

        faults = []
        if is_named(self.is_power_impossible):
            most = f"its {self.battery.power_mw:g} MW" if self.battery else "the farm's capacity"
            faults.append(
                f"The battery's power reads up to {np.nanmax(np.abs(self.read_mw[during])):,.6g} MW, "
                f"far above {most}. Set scada.units.battery_power to the column's unit, or correct "
                "battery.power_mw."
            )
        if is_named(self.is_state_impossible):
            state_mwh = self.read_state_mwh[during]
            size = f"{self.battery.energy_mwh:g} MWh" if self.battery else "its size"
            faults.append(
                f"The battery's state of charge reads from {np.nanmin(state_mwh):,.6g} to "
                f"{np.nanmax(state_mwh):,.6g} MWh, outside 0 to {size}. Set scada.units.state_of_charge to "
                "the column's unit, or correct battery.energy_mwh."
            )
        if not faults and is_named(self.is_contradicted | self._is_discarded) and self.is_contradicted.any():
            faults.append(self._explain_contradiction())
        if not faults and is_named(self.is_sign_doubted | self._is_discarded) and self.is_sign_doubted.any():
            faults.append(
                "The export is over the limit with the battery's power as read, and at the limit with its "
                f"sign reversed. {SIGN_REMEDY} If the farm's power already includes the battery's, "
                'set scada.meter = "grid".'
            )
        return tuple(f"{fault} {LEFT_OUT}" for fault in faults)

    @property
    def _is_discarded(self) -> Mask:
        return self.is_unreliable & np.isfinite(self.read_mw)

    def _explain_contradiction(self) -> str:
        is_known = np.isfinite(self.gain_mwh + self.implied_gain_mwh)
        gain_mwh, implied_mwh = self.gain_mwh[is_known], self.implied_gain_mwh[is_known]
        scale = np.linalg.norm(gain_mwh) * np.linalg.norm(implied_mwh)
        correlation = gain_mwh @ implied_mwh / scale if scale else 0
        if correlation < -PROPORTIONAL_CORRELATION:
            return f"The state of charge rises while the battery's power says discharge. {SIGN_REMEDY}"
        factor = np.abs(gain_mwh).sum() / np.abs(implied_mwh).sum() if scale else 1
        if correlation > PROPORTIONAL_CORRELATION and abs(factor - 1) > FLOW_ERROR_SHARE:
            return (
                f"The state of charge moves {factor:,.4g} times as far as the battery's power explains. "
                "Check scada.units.battery_power, scada.units.state_of_charge and battery.energy_mwh."
            )
        worst = np.nanargmax(np.where(self.is_contradicted, np.abs(self.gain_mwh - self.implied_gain_mwh), 0))
        return (
            f"The state of charge contradicts the battery's power: in one hour it changed by "
            f"{self.gain_mwh[worst]:+.3g} MWh, where the power gives {self.implied_gain_mwh[worst]:+.3g}. "
            "Check that both columns are of the same battery and clock, and that neither has frozen."
        )


SIGN_REMEDY = 'Switch scada.battery_positive between "discharge" and "charge".'


def check_telemetry(
    power_mw: Floats,
    state_mwh: Floats,
    sign_votes: tuple[Mask, Mask],
    battery: Battery | None,
    capacity_mw: float,
    spans: Spans,
) -> Telemetry:
    """Judge the readings. `sign_votes` marks where the limit confirms the power's sign, and where not.

    A lone fault costs only its own intervals. Where most of the last half day's evidence is against the
    telemetry, all of it is unreliable, since a wrong sign or unit also gives values that look possible.
    """
    is_power_impossible = np.abs(power_mw) > OVERLOAD * (battery.power_mw if battery else capacity_mw)
    energy_mwh = battery.energy_mwh if battery else np.fmax.accumulate(np.abs(state_mwh))
    is_state_impossible = (state_mwh < (1 - OVERLOAD) * energy_mwh) | (state_mwh > OVERLOAD * energy_mwh)

    steps = math.ceil(60 / spans.minutes)
    efficiency = battery.efficiency if battery else TYPICAL_EFFICIENCY
    inflow_mwh = -np.where(power_mw < 0, efficiency * power_mw, power_mw) * spans.minutes / 60
    implied_mwh, flowed_mwh = _moving_sum(inflow_mwh, steps), _moving_sum(np.abs(inflow_mwh), steps)
    gain_mwh = _moving_sum(state_mwh - earlier(state_mwh), steps)
    # A gauge may give the interval's start or mean, and so lag the power by up to an interval.
    lagged_mwh = earlier(implied_mwh)
    miss_mwh = np.maximum(
        gain_mwh - np.maximum(implied_mwh, lagged_mwh), np.minimum(implied_mwh, lagged_mwh) - gain_mwh
    )
    gauge_error_mwh = GAUGE_ERROR_SHARE * energy_mwh
    is_contradicted = miss_mwh > gauge_error_mwh + FLOW_ERROR_SHARE * np.fmax(flowed_mwh, earlier(flowed_mwh))
    is_confirmed = ~is_contradicted & (np.minimum(np.abs(gain_mwh), np.abs(implied_mwh)) > gauge_error_mwh)

    # The state of charge is the better witness, so the limit is asked only where there is none.
    is_sign_confirmed, is_sign_doubted = (votes & np.isnan(state_mwh) for votes in sign_votes)
    against = trailing_sum(is_contradicted | is_power_impossible | is_sign_doubted, spans.memory)
    in_favour = trailing_sum(is_confirmed | is_sign_confirmed, spans.memory)
    return Telemetry(
        read_mw=power_mw,
        read_state_mwh=state_mwh,
        battery=battery,
        is_power_impossible=is_power_impossible,
        is_state_impossible=is_state_impossible,
        gain_mwh=gain_mwh,
        implied_gain_mwh=implied_mwh,
        is_contradicted=is_contradicted,
        is_sign_doubted=is_sign_doubted,
        # One bad reading spoils up to `steps` + 1 hourly sums.
        is_unreliable=(against > in_favour) & (against > steps + 1),
    )


def _moving_sum(values: Floats, steps: int) -> Floats:
    """The sum of the last `steps` values, and NaN unless all of them are known."""
    padded = np.concatenate([np.full(steps - 1, np.nan), values])
    return np.lib.stride_tricks.sliding_window_view(padded, steps).sum(axis=-1)
