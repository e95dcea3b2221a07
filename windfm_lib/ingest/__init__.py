"""The only parsing of users' files: SCADA, weather forecasts, dated limits and outages."""

from windfm_lib.ingest.description import describe_inputs
from windfm_lib.ingest.drafting import draft_farm_file
from windfm_lib.ingest.files import SourceFile, resolve_files
from windfm_lib.ingest.periods import read_limits, read_outages
from windfm_lib.ingest.result import Ingested, farm_readings
from windfm_lib.ingest.scada import read_scada
from windfm_lib.ingest.weather import read_weather

__all__ = [
    "Ingested",
    "SourceFile",
    "describe_inputs",
    "draft_farm_file",
    "farm_readings",
    "read_limits",
    "read_outages",
    "read_scada",
    "read_weather",
    "resolve_files",
]
