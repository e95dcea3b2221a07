import socket

import numpy as np
import pandas as pd
import pytest

from tests.providers.mocks import LATITUDE, LONGITUDE, MockProviders
from windfm_lib.providers import pacing
from windfm_lib.settings import Farm
from windfm_lib.settings.weather import API_KEY_VARIABLE


@pytest.fixture(autouse=True)
def only_this_machine(monkeypatch):
    """A test that forgot `url` fails before any name is looked up."""
    look_up = socket.getaddrinfo

    def local_only(host, *arguments, **options):
        assert host in ("127.0.0.1", "localhost"), host
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", local_only)
    monkeypatch.delenv(API_KEY_VARIABLE, raising=False)


class _Timer:
    """Stands in for `time`: a sleep is noted, and moves the clock."""

    def __init__(self):
        self.waits = []

    def sleep(self, seconds):
        self.waits.append(seconds)

    def monotonic(self):
        return sum(self.waits)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    timer = _Timer()
    monkeypatch.setattr(pacing, "time", timer)
    return timer.waits


@pytest.fixture(scope="session")
def runs():
    """Four runs a day from 1 to 5 March 2025, each 60 hours long, with values of their own."""
    issues = pd.date_range("2025-03-01", periods=20, freq="6h", tz="UTC", unit="us").repeat(61)
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "issued": issues,
            "time": issues + pd.to_timedelta(np.tile(np.arange(61), 20), unit="h"),
            "wind_speed_ms": random.uniform(2, 15, len(issues)).round(2),
            "wind_direction_deg": random.uniform(1, 359, len(issues)).round(),
            "temperature_c": random.uniform(-5, 20, len(issues)).round(1),
            "pressure_hpa": random.uniform(980, 1030, len(issues)).round(1),
        }
    )


@pytest.fixture
def server(runs):
    with MockProviders(runs) as mock:
        yield mock


@pytest.fixture
def farm_of(tmp_path, server):
    """A farm in UTC, with its gate at 09:00, whose provider is the mock."""

    def make(provider="open-meteo", **keys):
        source = {"provider": provider, "latitude": LATITUDE, "longitude": LONGITUDE, "url": server.url}
        source |= {"horizon_hours": 24, "runs": "gate", "delay_hours": 6} | keys
        top = {"name": "test", "capacity_mw": 10, "timezone": "UTC", "path": tmp_path / "farm.toml"}
        weather = [{key: value for key, value in source.items() if value is not None}]
        return Farm.model_validate(top | {"scada": {"files": "scada.csv"}, "weather": weather})

    return make
