"""Weather and vendors' power forecasts. `reader` tells the order of the work."""

from windfm_lib.ingest.sources.weather.reader import read_weather

__all__ = ["read_weather"]
