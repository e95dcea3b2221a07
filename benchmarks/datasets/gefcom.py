"""The ten GEFCom2014 wind farms (doi:10.1016/j.ijforecast.2016.02.001) as the library's frames."""

from datetime import date, time
from pathlib import Path

import numpy as np
import pandas as pd

from windfm_lib.clock import MarketClock
from windfm_lib.forecasting import History, Standstills, calibrate, calibration_window
from windfm_lib.forecasting.weather import WEATHER_VARIABLES
from windfm_lib.settings.forecast import ForecastSettings

ZONES = tuple(range(1, 11))
CLOCK = MarketClock("UTC", time(9), step_minutes=60)
# Power is published per unit. 50 MW is the size of paper A's farm.
CAPACITY_MW = 50.0


def _read(*paths: Path, zone: int) -> pd.DataFrame:
    rows = pd.concat([pd.read_csv(path) for path in paths])
    rows = rows[rows["ZONEID"] == zone].reset_index(drop=True)
    hour_end = pd.to_datetime(rows["TIMESTAMP"], format="%Y%m%d %H:%M", utc=True).dt.as_unit("us")
    return rows.assign(time=hour_end - CLOCK.step)


def clean_frame(
    times: pd.Series, power_mw: pd.Series, clock: MarketClock, capacity_mw: float
) -> pd.DataFrame:
    """Readings taken at face value, in the columns of cleaned SCADA."""
    within_range_mw = power_mw.clip(0, capacity_mw)
    return pd.DataFrame(
        {
            "time": times,
            "reading_mw": power_mw,
            "power_mw": within_range_mw,
            "available_mw": within_range_mw,
            "wind_speed_ms": np.nan,
            "wind_direction_deg": np.nan,
            "flags": np.int32(0),
            "limit_mw": capacity_mw,
            "settled_at": times + clock.step,
            "live_available_mw": within_range_mw,
            "live_wind_speed_ms": np.nan,
        }
    )


def load_clean(folder: Path, zone: int) -> pd.DataFrame:
    """A zone's power for every hour of 2012 and 2013. `folder` holds the competition's CSV files."""
    rows = _read(folder / f"Task15_W_Zone{zone}.csv", folder / "solution15_W.csv", zone=zone)
    return clean_frame(rows["time"], rows["TARGETVAR"] * CAPACITY_MW, CLOCK, CAPACITY_MW)


def known_at_gate(times: pd.Series, clock: MarketClock) -> pd.DatetimeIndex:
    """The gate of each time's local day: when weather without issue times is assumed to be known."""
    days, positions = np.unique(clock.local_days(times), return_inverse=True)
    return pd.DatetimeIndex([clock.gate(day) for day in days.tolist()]).as_unit("us")[positions]


def as_bid(
    day: date,
    raw_mw: np.ndarray,
    past: History,
    known_mw: pd.Series,
    clock: MarketClock,
    capacity_mw: float,
    settings: ForecastSettings,
) -> np.ndarray:
    """The quantiles that the product would bid on: calibrated, and allowing for a standstill."""
    standstills = Standstills.find(past, known_mw, clock, capacity_mw, settings)
    window = calibration_window(past, standstills.running_mw, settings)
    return standstills.allow_for(clock.intervals(day), calibrate(raw_mw, *window, capacity_mw, settings))


def load_weather(folder: Path, zone: int) -> pd.DataFrame:
    """A zone's ECMWF wind forecasts for 2012 and 2013, as the source `zone01` to `zone10`."""
    rows = _read(folder / f"Task15_W_Zone{zone}.csv", folder / f"TaskExpVars15_W_Zone{zone}.csv", zone=zone)
    weather = pd.DataFrame(
        {
            "source": f"zone{zone:02}",
            "time": rows["time"],
            "issued": pd.Series(pd.NaT, index=rows.index, dtype=rows["time"].dtype),
            "known_at": known_at_gate(rows["time"], CLOCK),
            **dict.fromkeys(WEATHER_VARIABLES, np.nan),
        }
    )
    for height, suffix in ((100, ""), (10, "_low")):
        east, north = rows[f"U{height}"], rows[f"V{height}"]
        weather[f"wind_speed{suffix}_ms"] = np.hypot(east, north)
        weather[f"wind_direction{suffix}_deg"] = np.degrees(np.arctan2(-east, -north)) % 360
    return weather
