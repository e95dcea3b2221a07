"""Sets the variables that a forecast takes side by side, with a row for each run, time and point."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.units import units_of
from windfm_lib.ingest.faults import EmptyTableError, listed, quoted
from windfm_lib.ingest.weather_formats.variables import PREVIOUS_DAY, Variable, Variables, choose

_KEYS = ("issued", "time", "latitude", "longitude")
_COMPONENTS, _POLAR = ("u", "v"), ("wind_speed", "wind_direction")


@dataclass(frozen=True)
class WeatherTable:
    """`rows` has time, latitude, longitude, a column for each role, and issued and wind_height where known.

    Times are UTC seconds. Values are in the file's own `units`. `variables` holds the source of each role.
    """

    rows: pd.DataFrame
    variables: dict[str, Variable]
    units: dict[str, str]

    @property
    def wind_height_m(self) -> float | None:
        return _wind_height_m(self.variables)


def weather_table(
    variables: Variables, hub_height_m: float, named: Mapping[str, object] | None = None
) -> WeatherTable:
    """Read the variables nearest the hub. `named` holds the farm file's own choices, by role.

    Raises EmptyTableError if no variable is of use, and InputError if a named one is absent.
    """
    named = named or {}
    # A named series of older runs is joined by the other variables of those runs.
    ending = next((found[0] for name in named.values() if (found := PREVIOUS_DAY.search(str(name)))), "")
    nearest = choose([variable for variable in variables if variable.name.endswith(ending)], hub_height_m)
    chosen = _with_named(nearest, variables, named, hub_height_m)
    if not chosen:
        raise EmptyTableError(
            f"it has no wind, temperature or pressure near the ground. {_on_offer(variables)} "
            "If one of them is the wind, name it in `columns`."
        )
    columns = {role: _one_value_a_row(variables[variable](), role) for role, variable in chosen.items()}
    rows = pd.concat(columns, axis=1).sort_index().reset_index()
    if rows.empty:
        raise EmptyTableError("it has no time steps. Check that the download finished.")
    units = {role: unit for role, variable in chosen.items() if (unit := _unit(role, variable))}
    if {"wind_speed_low", "wind_direction_low"} <= set(rows):
        speed, bearing = rows["wind_speed_low"], np.radians(rows["wind_direction_low"])
        rows = rows.assign(u_low=-speed * np.sin(bearing), v_low=-speed * np.cos(bearing))
        units |= dict.fromkeys(("u_low", "v_low"), units.get("wind_speed_low", "m/s"))
    rows = rows.drop(columns=["wind_speed_low", "wind_direction_low"], errors="ignore")
    if (height_m := _wind_height_m(chosen)) is not None:
        rows["wind_height"] = height_m
    return WeatherTable(rows, chosen, {role: unit for role, unit in units.items() if role in rows})


def _wind_height_m(chosen: dict[str, Variable]) -> float | None:
    return next((chosen[role].height_m for role in (*_COMPONENTS, *_POLAR) if role in chosen), None)


def _on_offer(variables: Variables) -> str:
    return f"It has: {listed([quoted(variable.label) for variable in variables], most=30) or 'nothing'}."


def _with_named(
    chosen: dict[str, Variable], variables: Variables, named: Mapping[str, object], hub_height_m: float
) -> dict[str, Variable]:
    for role, name in named.items():
        if name is False:
            chosen.pop(role, None)
        elif role not in (*_KEYS, "lead_hours", "delivered", "wind_height"):
            matches = [variable for variable in variables if variable.name == name]
            if not matches:
                raise InputError(
                    f"it has no variable {quoted(name)} (columns.{role}). {_on_offer(variables)}"
                )
            chosen[role] = min(matches, key=lambda variable: abs((variable.height_m or 0) - hub_height_m))
    displaced = _POLAR if named.get("u") else _COMPONENTS if named.get("wind_speed") else ()
    return {role: variable for role, variable in chosen.items() if role not in displaced}


def _unit(role: str, variable: Variable) -> str | None:
    """The unit, if it suits the role. Without one the reader goes by size, or takes wind as m/s."""
    return variable.unit if variable.unit in units_of(role.removesuffix("_low")) else None


def _one_value_a_row(rows: pd.DataFrame, role: str) -> pd.Series:
    """The values by run, time and point. The members of an ensemble are averaged."""
    values = rows.set_index([key for key in _KEYS if key in rows])["value"].astype(np.float64)
    if values.index.is_unique:
        return values
    levels = list(values.index.names)
    if not role.startswith("wind_direction"):
        return values.groupby(level=levels, dropna=False).mean()
    east, north = (
        axis(np.radians(values)).groupby(level=levels, dropna=False).mean() for axis in (np.sin, np.cos)
    )
    return np.degrees(np.arctan2(east, north)) % 360
