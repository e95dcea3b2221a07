"""No cleaned value may depend on a reading from after the moment at which it is handed out."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from windfm_lib.cleaning import clean_day, fit_power_curves
from windfm_lib.settings.cleaning import CleaningSettings
from windfm_lib.simulation import simulate_farm

DAY = date(2025, 10, 26)  # 25 hours in Paris
LIVE = ["time", "limit_mw", "live_available_mw", "live_wind_speed_ms", "ordered_limit_mw"]
CHANNELS = ["power_mw", "wind_speed_ms", "wind_direction_deg", "available_mw", "setpoint_mw"]


def damage(readings, random):
    """Far more faults than any farm has, so that most cut-offs fall inside one."""
    turbines = []
    for _, rows in readings.groupby("turbine"):
        values = rows[CHANNELS].to_numpy().copy()
        for start in random.integers(1, len(rows), len(rows) // 15):
            span, channel = slice(start, start + random.integers(1, 12)), random.integers(2)
            match random.integers(7):
                case 0:
                    values[span, channel] = np.nan
                case 1:
                    values[span, channel] = values[start - 1, channel]
                case 2:
                    values[span, :2] = values[start - 1, :2]
                case 3:
                    values[start, channel] += random.normal(0, (1.5, 9)[channel])
                case 4:
                    values[span, 0] *= random.choice([0, 0.5])
                case 5:
                    values[span, 0] = values[span, 4] = 0.7
                case _:
                    values[span, 3] = values[span, 0] * 1.3
        turbines.append(rows.assign(**dict(zip(CHANNELS, values.T, strict=True))))
    return pd.concat(turbines).sample(frac=0.98, random_state=random)


@pytest.mark.parametrize("seed", range(16))
def test_what_is_known_at_a_cutoff_does_not_depend_on_later_readings(seed):
    random = np.random.default_rng(seed)
    turbines, step_minutes = (1, 3, 1, 11)[seed % 4], int(random.choice([10, 15, 60]))
    until = datetime(2025, 10, 28, tzinfo=UTC)
    farm = simulate_farm(until, seed, 14, turbines, "Europe/Paris", step_minutes=step_minutes)
    clock, start = farm.clock, farm.clock.day_start(DAY)
    settings = CleaningSettings(max_gap_minutes=int(random.choice([0, 60, 180])))
    past = farm.readings[farm.readings["time"] < start]
    curves = fit_power_curves(past, farm.limit_mw, clock, farm.capacity_mw, settings) if seed % 3 else None
    readings = damage(farm.readings[farm.readings["time"] >= start - pd.Timedelta(days=1)], random)
    noon = start + pd.Timedelta(hours=12)
    if seed % 5 == 0:
        readings.loc[readings["time"] < noon, "wind_speed_ms"] = np.nan
    newcomer = readings[(readings["turbine"] == "WT01") & (readings["time"] >= noon + pd.Timedelta(hours=4))]
    readings = pd.concat([readings, newcomer.assign(turbine="WT01b")], ignore_index=True)

    def clean(rows, limit_mw=farm.limit_mw):
        return clean_day(DAY, rows, curves, limit_mw, clock, farm.capacity_mw, settings).rows

    whole = clean(readings)
    assert len(whole) == 25 * 60 // step_minutes
    assert (whole["settled_at"] - whole["time"]).between(clock.step, pd.Timedelta(hours=7)).all()
    for minutes in random.integers(0, 28 * 60, 10):
        cutoff = start + pd.Timedelta(minutes=int(minutes))
        is_late = readings["time"] + clock.step > cutoff
        noise = readings[is_late].assign(**{name: random.uniform(0, 3, is_late.sum()) for name in CHANNELS})
        noise["turbine"] = noise["turbine"].replace("WT02", "A stranger")
        other_limit_mw = farm.limit_mw.where(farm.limit_mw.index + clock.step <= cutoff, 1.0)
        for other in (
            clean(readings[~is_late]),
            clean(pd.concat([readings[~is_late], noise]), other_limit_mw),
        ):
            has_ended = whole["time"] + clock.step <= cutoff
            pd.testing.assert_frame_equal(other[has_ended][LIVE], whole[has_ended][LIVE], check_exact=True)
            pd.testing.assert_frame_equal(
                other[other["settled_at"] <= cutoff], whole[whole["settled_at"] <= cutoff], check_exact=True
            )
