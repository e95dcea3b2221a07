"""What a provider's variable is, by its name and level, and which variables a forecast takes."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from windfm_lib.ingest.cells.units import as_unit

LOW_HEIGHT_M = 10.0
_SCREEN_HEIGHT_M = 2.0
# A level above this, about 850 hPa, says little about a rotor.
_HIGHEST_M = 1500.0

# Names without height, case or punctuation: those of ecCodes, NOAA, the CF conventions and Open-Meteo.
_NAMES = {
    "u": "u ugrd uwnd ua uas eastwardwind xwind ucomponentofwind winducomponent",
    "v": "v vgrd vwnd va vas northwardwind ywind vcomponentofwind windvcomponent",
    "wind_speed": "si ws wind wspd windspeed sfcwind",
    "wind_direction": "wdir wd winddirection windfromdirection",
    "temperature": "t tmp tas temperature airtemperature",
    "humidity": "r rh relativehumidity",
    "pressure": "sp pres ps surfacepressure surfaceairpressure",
    "sea_level_pressure": "msl prmsl pressuremsl airpressureatmeansealevel airpressureatsealevel",
    "irradiance": "shortwaveradiation surfacedownwellingshortwavefluxinair",
    "cloud_cover": "tcc tcdc cloudcover cloudareafraction",
}
_ROLE_OF_NAME = {name: role for role, names in _NAMES.items() for name in names.split()}
_LEVEL_IN_NAME = re.compile(r"(\d+)(?:(hpa)|m(?![a-z]))?")
PREVIOUS_DAY = re.compile(r"_previous_day\d")
_UNIT_SPELLINGS = {"mp/h": "mph", "degree true": "deg", "meter second-1": "m/s", "km h-1": "km/h", "1": "pu"}
_WIND_PAIRS = (("u", "v"), ("wind_speed", "wind_direction"))


@dataclass(frozen=True)
class Variable:
    """One quantity at one level. `role` is a key of `weather.columns`, or None if it is of no use.

    A substitute is taken only if nothing else has its role: a pressure level, or sea-level pressure.
    """

    name: str
    role: str | None
    height_m: float | None = None
    unit_text: str = ""
    is_substitute: bool = False
    level: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} at {self.level}" if self.level else self.name

    @property
    def unit(self) -> str | None:
        """The unit as the reader spells it, or None if it is not stated or not known."""
        return _UNIT_SPELLINGS.get(self.unit_text.lower()) or as_unit(self.unit_text.replace("^", ""))


# A file's variables, each with a function that reads it. That gives a frame of time, latitude, longitude and
# value, and of issued if the file names its runs. Times are UTC seconds.
Variables = dict[Variable, Callable[[], pd.DataFrame]]


def describe(
    name: str,
    unit_text: str = "",
    *,
    height_m: float | None = None,
    pressure_hpa: float | None = None,
    standard_name: str = "",
) -> Variable:
    """The variable of this name. A level in the name is used unless one is given.

    >>> variable = describe("100u", "m s**-1")
    >>> variable.role, variable.height_m, variable.unit
    ('u', 100.0, 'm/s')
    >>> round(describe("wind_speed_1000hPa").height_m)
    111
    """
    bare = PREVIOUS_DAY.sub("", name.lower())
    level = f"{pressure_hpa:g} hPa" if pressure_hpa else "" if height_m is None else f"{height_m:g} m"
    if (found := _LEVEL_IN_NAME.search(bare)) and not level:
        height_m, pressure_hpa = (None, float(found[1])) if found[2] else (float(found[1]), None)
    if pressure_hpa:
        height_m = _standard_height_m(pressure_hpa)
    role = _role_of(_LEVEL_IN_NAME.sub("", bare)) or _role_of(standard_name)
    is_substitute = bool(pressure_hpa) or role == "sea_level_pressure" or bare != name.lower()
    role = "pressure" if role == "sea_level_pressure" else role
    return Variable(
        name, role if (height_m or 0) <= _HIGHEST_M else None, height_m, unit_text, is_substitute, level
    )


def _role_of(name: str) -> str | None:
    return _ROLE_OF_NAME.get(re.sub(r"[^a-z]|(?:height_?)?above_?ground", "", name.lower()))


def _standard_height_m(pressure_hpa: float) -> float:
    """The height of a pressure level in the International Standard Atmosphere."""
    return 44_330.8 * (1 - (abs(pressure_hpa) / 1013.25) ** 0.190263)


def choose(variables: Iterable[Variable], hub_height_m: float) -> dict[str, Variable]:
    """The variable for each role: wind nearest the hub, and all else nearest the ground.

    The wind is either u and v, or speed and direction. Wind at 10 m is added under roles that end in _low.
    """
    offered = [variable for variable in variables if variable.role]
    wind_roles = {role for pair in _WIND_PAIRS for role in pair}
    chosen = _nearest([one for one in offered if one.role not in wind_roles], _SCREEN_HEIGHT_M)
    winds = [one for one in offered if one.role in wind_roles]
    at_hub = _one_pair(_nearest(winds, hub_height_m), hub_height_m)
    low = _nearest([one for one in winds if one.height_m == LOW_HEIGHT_M], LOW_HEIGHT_M)
    if any(variable.height_m != LOW_HEIGHT_M for variable in at_hub.values()):
        chosen |= {f"{role}_low": variable for role, variable in _one_pair(low, LOW_HEIGHT_M).items()}
    return at_hub | chosen


def _misfit(variable: Variable, height_m: float) -> tuple[bool, float, float]:
    """Lower is better. Of two levels equally far off, the higher feels the ground less."""
    own_m = height_m if variable.height_m is None else variable.height_m
    return variable.is_substitute, abs(own_m - height_m), -own_m


def _nearest(variables: list[Variable], height_m: float) -> dict[str, Variable]:
    nearest: dict[str, Variable] = {}
    for variable in sorted(variables, key=lambda variable: _misfit(variable, height_m)):
        nearest.setdefault(str(variable.role), variable)
    return nearest


def _one_pair(winds: dict[str, Variable], height_m: float) -> dict[str, Variable]:
    """Components, unless a speed is nearer the height. A file may hold just one half of a pair."""
    components, polar = ({role: winds[role] for role in pair if role in winds} for pair in _WIND_PAIRS)
    if "wind_speed" not in polar:
        return components or polar
    is_whole = len(components) == 2
    is_as_near = is_whole and _misfit(components["u"], height_m) <= _misfit(polar["wind_speed"], height_m)
    return components if is_as_near else polar
