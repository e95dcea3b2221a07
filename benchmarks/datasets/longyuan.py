"""Longyuan Power's contest sites as the library's frames, with readings taken at face value."""

from datetime import time
from pathlib import Path

import pandas as pd

from benchmarks.datasets.gefcom import clean_frame, known_at_gate
from windfm_lib.clock import MarketClock

CLOCK = MarketClock("Asia/Shanghai", time(9), step_minutes=15)
_WEATHER_COLUMNS = {
    "WINDSPEED": "wind_speed_ms",
    "WINDDIRECTION": "wind_direction_deg",
    "TEMPERATURE": "temperature_c",
    "HUMIDITY": "humidity_pct",
    "PRESSURE": "pressure_hpa",
}


def load_site(path: Path, capacity_mw: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A site's power and weather. The site's own power forecast has no known horizon and is left out."""
    rows = pd.read_csv(path)
    stamps = pd.to_datetime(rows["DATATIME"], dayfirst="/" in rows["DATATIME"].iloc[0])
    rows["time"] = stamps.dt.tz_localize(CLOCK.timezone).dt.tz_convert("UTC").dt.as_unit("us")
    rows = rows.groupby("time", as_index=False).first()
    weather = rows[["time", *_WEATHER_COLUMNS]].rename(columns=_WEATHER_COLUMNS)
    weather = weather.assign(source="site", known_at=known_at_gate(rows["time"], CLOCK))
    return clean_frame(rows["time"], rows["YD15"] / 1000, CLOCK, capacity_mw), weather
