"""Weather in the forms that providers publish: GRIB, NetCDF and Open-Meteo's JSON.

Each format lists a file's `variables`, and can read one at the farm's position (`interpolation`). `table`
picks those that a forecast needs and sets them side by side. From there on they are read like any table.
"""

import numpy as np

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.units import SPEED_ROLES
from windfm_lib.ingest.faults import quoted
from windfm_lib.ingest.request import Part, Request
from windfm_lib.ingest.weather_formats import grib, netcdf, open_meteo
from windfm_lib.ingest.weather_formats.table import weather_table
from windfm_lib.settings.weather import WeatherOrigin


def recognises(content: bytes) -> bool:
    """Whether these bytes are in one of the formats, going by how they begin."""
    return grib.recognises(content) or netcdf.recognises(content) or open_meteo.recognises(content)


def parse(member: str, content: bytes, request: Request) -> Part:
    """The file's weather as a part, with a row for each run, time and point.

    Raises InputError if the file is damaged or too large, or if its grid does not hold the farm, and
    EmptyTableError if it has no variable of use.
    """
    origin = request.dialect if isinstance(request.dialect, WeatherOrigin) else WeatherOrigin()
    points = list(origin.points.values())
    notes = []
    if open_meteo.recognises(content):
        places = open_meteo.decode(content)
        form, variables = open_meteo.FORM, open_meteo.variables_in(places)
        notes += [
            f"{quoted(name)} has fewer values than there are times, so they are taken for the first times."
            for name in open_meteo.short_series(places)
        ]
    elif netcdf.recognises(content):
        form, variables = "NetCDF", netcdf.variables_in(content, points)
    else:
        form, variables = "GRIB", grib.variables_in(content, points)
    table = weather_table(variables, origin.hub_height_m, request.columns)
    rows = table.rows
    if rows["time"].min() < 0:
        raise InputError("it has times before 1970. Check its time axis.")
    arrays = {name: rows[name].to_numpy(copy=True) for name in rows}
    arrays["line"] = np.arange(1, len(rows) + 1, dtype=np.int32)
    labels = {role: [variable.label] for role, variable in table.variables.items()}
    notes += [
        f"the unit {quoted(variable.unit_text)} of {variable.label} is not known, so it is taken as m/s."
        for role, variable in table.variables.items()
        if role in SPEED_ROLES and role in rows and variable.unit_text and role not in table.units
    ]
    return Part(member, arrays, form, labels, table.units, notes=notes, zone="z")
