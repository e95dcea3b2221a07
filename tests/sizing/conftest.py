from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr

from windfm_lib.clock import MarketClock


@pytest.fixture(scope="session")
def clock():
    return MarketClock("Europe/Paris", step_minutes=60)


@pytest.fixture(scope="session")
def windy_history(clock):
    """A simulated 50 MW farm under the paper's high-solar limits."""

    def make(n_days=365, windiness=0.3, clock=clock, seed=0):
        first = date(2025, 1, 1)
        times = clock.intervals(first, first + timedelta(n_days - 1))
        memory = np.exp(-clock.step_hours / 12)
        noise = np.random.default_rng(seed).standard_normal(len(times))
        wind = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)
        hours = clock.minutes_of_day(times) / 60
        limit_mw = np.select([hours < 6, (hours >= 8) & (hours < 16)], [25.0, 30.0], 50.0)
        return pd.DataFrame(
            {"time": times, "available_mw": 50 * ndtr(wind + windiness), "limit_mw": limit_mw}
        )

    return make
