"""A toy farm whose true forecast distribution is known."""

from dataclasses import dataclass
from datetime import date, time, timedelta
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from windfm_lib.clock import MarketClock, days_between
from windfm_lib.forecasting import build_samples
from windfm_lib.quantiles import QUANTILE_LEVELS


@dataclass
class ToyFarm:
    """Power rises linearly from 3 to 11 m/s. The real wind is the forecast wind plus 1 m/s of noise."""

    clock: MarketClock
    days: list
    clean: pd.DataFrame
    weather: pd.DataFrame
    wind_ms: pd.Series
    capacity_mw: float = 40.0

    def samples(self, days, settings, weather=None, clean=None, vmd=None):
        weather = self.weather if weather is None else weather
        clean = self.clean if clean is None else clean
        return build_samples(days, self.clock, self.capacity_mw, weather, clean, settings, vmd)

    def actual_mw(self, times):
        return self.clean.set_index("time")["available_mw"].reindex(times).to_numpy()

    def true_quantiles_mw(self, times):
        noise = [NormalDist().inv_cdf(level) for level in QUANTILE_LEVELS]
        return self.capacity_mw * np.clip((self.wind_ms[times].to_numpy()[:, None] + noise - 3) / 8, 0, 1)


def make_toy_farm(days=40, step_minutes=30, timezone="Europe/Paris", first=date(2023, 2, 20)):
    """Source `near` knows the wind and `far` roughly. Each issues a run at 00:00 UTC for the next 4 days."""
    clock, random = MarketClock(timezone, time(9), step_minutes), np.random.default_rng(0)
    all_days = days_between(first, first + timedelta(days - 1))
    times = pd.DatetimeIndex(np.concatenate([clock.intervals(day) for day in all_days]), name="time")
    hours = pd.date_range(first - timedelta(3), periods=24 * (days + 8), freq="h", tz="UTC", unit="us")
    knots = random.uniform(0, 14, len(hours) // 8 + 1)
    hourly_ms = np.interp(np.arange(len(hours)) / 8, np.arange(len(knots)), knots)
    wind_ms = np.interp((times - hours[0]) / pd.Timedelta(hours=1), np.arange(len(hours)), hourly_ms)
    power_mw = 40 * np.clip((wind_ms + random.normal(size=len(times)) - 3) / 8, 0, 1)
    clean = pd.DataFrame(
        {
            "time": times,
            "available_mw": power_mw,
            "live_available_mw": power_mw,
            "settled_at": times + clock.step,
        }
    )
    issue, lead = np.divmod(np.arange((days + 4) * 96), 96)
    rows = issue * 24 + lead
    run = pd.DataFrame({"time": hours[rows], "issued": hours[issue * 24], "wind_direction_deg": 200.0})
    run["known_at"] = run["issued"] + pd.Timedelta(hours=5)
    rough_ms = np.abs(hourly_ms + random.normal(size=len(hours)))
    weather = pd.concat(
        [
            run.assign(source="near", wind_speed_ms=hourly_ms[rows]),
            run.assign(source="far", wind_speed_ms=rough_ms[rows]),
        ],
        ignore_index=True,
    )
    return ToyFarm(clock, all_days, clean, weather, pd.Series(wind_ms, times))


@pytest.fixture(scope="session")
def toy_farm():
    return make_toy_farm
