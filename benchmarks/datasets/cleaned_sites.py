"""The real farms of the VMD and intraday benchmarks, read and cleaned by the product."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from windfm_lib.cleaning import clean_history
from windfm_lib.clock import MarketClock
from windfm_lib.ingest import read_scada, read_weather
from windfm_lib.settings import Farm

_LONGYUAN_WEATHER = {
    "time": "DATATIME",
    "wind_speed": "WINDSPEED",
    "wind_direction": "WINDDIRECTION",
    "temperature": "TEMPERATURE",
}
FARMS = {
    "Longyuan 11": {
        "capacity_mw": 200,
        "timezone": "Asia/Shanghai",
        "scada": {
            "files": "longyuan/11.csv",
            "power_unit": "kW",
            "columns": {"time": "DATATIME", "power": "YD15", "wind_speed": "ROUND(A.WS,1)"},
        },
        "weather": [
            {
                "name": "site",
                "files": "longyuan/11.csv",
                "assume_known_at_gate": True,
                "columns": _LONGYUAN_WEATHER,
            }
        ],
    },
    "La Haute Borne": {
        "capacity_mw": 8.2,
        "timezone": "Europe/Paris",
        "scada": {"files": "la-haute-borne/*.csv.gz", "power_unit": "kW"},
    },
}


@dataclass(frozen=True)
class Site:
    clock: MarketClock
    capacity_mw: float
    clean: pd.DataFrame
    weather: pd.DataFrame | None

    @property
    def live_mw(self) -> pd.Series:
        return self.clean.set_index("time")["live_available_mw"]

    @property
    def first_test_day(self) -> date:
        """The day on which the last fifth of the record starts."""
        return self.clock.day_of(self.clean["time"].iloc[len(self.clean) * 4 // 5])


def load_site(data: Path, name: str, with_measured_wind: bool = True) -> Site:
    farm = Farm.model_validate({"name": name, "path": data / "farm.toml", **FARMS[name]})
    scada = read_scada(farm)
    readings = scada.rows if with_measured_wind else scada.rows.assign(wind_speed_ms=float("nan"))
    clock = farm.clock(scada.step_minutes)
    times = clock.intervals(*(clock.day_of(time) for time in readings["time"].iloc[[0, -1]]))
    no_limit_mw = pd.Series(farm.capacity_mw, times)
    clean = clean_history(readings, no_limit_mw, clock, farm.capacity_mw, farm.cleaning).rows
    return Site(
        clock, farm.capacity_mw, clean, read_weather(farm, farm.weather[0]).rows if farm.weather else None
    )
