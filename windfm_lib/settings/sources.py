"""The `[scada]`, `[[weather]]` and `[outages]` tables: where the files are, and how to read them."""

import codecs
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from windfm_lib.settings.base import Section, Timezone

STEPS_MINUTES = (5, 6, 10, 12, 15, 20, 30, 60)

PowerUnit = Literal["W", "kW", "万kW", "MW", "GW", "pu", "%", "Wh", "kWh", "万kWh", "MWh", "GWh"]
SpeedUnit = Literal["m/s", "km/h", "kn", "mph"]
DateOrder = Literal["dmy", "mdy", "ymd"]
ColumnChoice = str | int | tuple[str | int, ...] | None


def _column_choice(given: Any) -> ColumnChoice:
    if given is None or given is False:
        return given
    items = given if isinstance(given, list | tuple) else [given]
    if not items or not all((type(i) is int and i > 0) or (type(i) is str and i.strip()) for i in items):
        raise ValueError(
            f"{given!r} names no column. Give a name in quotes, a position counted from 1, "
            "a list of them, or false for none."
        )
    return tuple(items) if len(items) > 1 else items[0]


def _as_tuple(given: Any) -> Any:
    return (given,) if isinstance(given, str) else given


def _known_encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except LookupError:
        raise ValueError(f"unknown encoding {name!r}. Use a name such as 'utf-8' or 'gb18030'.") from None
    return name


Column = Annotated[bool | ColumnChoice, BeforeValidator(_column_choice)]


class ScadaColumns(Section):
    """A name, a position from 1, or false for none. Those left out are recognised by name."""

    time: Column = Field(
        default=None, description="The stamp, or a list: date and time, or year, month, day, hour."
    )
    power: Column = Field(
        default=None, description="Measured power; a list or a pattern for a column per turbine."
    )
    turbine: Column = Field(default=None, description="The turbine's name, in files with a row per turbine.")
    wind_speed: Column = Field(default=None, description="Measured wind speed.")
    wind_direction: Column = Field(
        default=None, description="Where the measured wind comes from, in degrees."
    )
    available_power: Column = Field(
        default=None, description="What could be produced without the grid limit."
    )
    setpoint: Column = Field(default=None, description="The active power setpoint.")
    forecast_power: Column = Field(default=None, description="The vendor's forecast of power.")


class ScadaUnits(Section):
    """Units of the other columns, where the header lacks them or is wrong."""

    wind_speed: SpeedUnit | None = Field(default=None, description="By default the header's, else m/s.")
    available_power: PowerUnit | None = Field(
        default=None, description="By default the header's, else power's."
    )
    setpoint: PowerUnit | None = Field(default=None, description="By default the header's, else power's.")
    forecast_power: PowerUnit | None = Field(
        default=None, description="By default the header's, else power's."
    )


class WeatherColumns(Section):
    """A name, a position from 1, or false for none. Those left out are recognised by name."""

    time: Column = Field(default=None, description="The time that the forecast is for.")
    issued: Column = Field(default=None, description="When the forecast's run was issued.")
    lead_hours: Column = Field(
        default=None, description="Hours from `issued` to the time, instead of `time`."
    )
    wind_speed: Column = Field(default=None, description="Wind speed near hub height.")
    wind_direction: Column = Field(default=None, description="Where that wind comes from, in degrees.")
    u: Column = Field(
        default=None, description="Eastward wind near hub height, instead of speed and direction."
    )
    v: Column = Field(default=None, description="Northward wind near hub height.")
    u_low: Column = Field(default=None, description="Eastward wind at a lower level, such as 10 m.")
    v_low: Column = Field(default=None, description="Northward wind at that lower level.")
    temperature: Column = Field(default=None, description="Air temperature.")
    humidity: Column = Field(default=None, description="Relative humidity.")
    pressure: Column = Field(default=None, description="Air pressure.")
    irradiance: Column = Field(default=None, description="Global irradiance in W/m².")
    cloud_cover: Column = Field(default=None, description="Total cloud cover.")


class WeatherUnits(Section):
    """Units where the header lacks them or is wrong."""

    wind_speed: SpeedUnit | None = Field(
        default=None, description="Also of u and v. Else the header's, or m/s."
    )
    temperature: Literal["C", "K", "F"] | None = Field(
        default=None, description="Else the header's, or by size."
    )
    pressure: Literal["hPa", "Pa", "kPa"] | None = Field(
        default=None, description="Else the header's, or by size."
    )
    humidity: Literal["%", "pu"] | None = Field(default=None, description="Else the header's, or by size.")
    cloud_cover: Literal["%", "pu"] | None = Field(default=None, description="Else the header's, or by size.")


class Dialect(Section):
    """How a file is written. Each key is found from the file unless it is set."""

    timezone: Timezone | None = Field(
        default=None,
        description="Zone of stamps without an offset. By default the header's, else the farm's.",
    )
    date_format: str | None = Field(
        default=None,
        min_length=1,
        description="A strptime format such as '%d/%m/%Y %H:%M', or 'excel' or 'epoch'.",
    )
    date_order: DateOrder | None = Field(default=None, description="Settles dates such as 01/02/2024.")
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark; settles 12.899.")
    separator: str | None = Field(
        default=None,
        pattern=r"^[\t -!#-~]$",
        description="The character between cells; a space means any blanks.",
    )
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = Field(
        default=None, description="Encoding of text files that have no byte-order mark."
    )
    header_row: int | None = Field(
        default=None, ge=0, le=500, description="Line of the column names; 0 for none."
    )
    sheet: str | None = Field(default=None, description="The one sheet to read. By default all that fit.")
    missing_values: tuple[float, ...] = Field(default=(), description="More numbers that stand for no value.")


class TimeSeriesSource(Dialect):
    """Files of stamped rows."""

    files: Annotated[tuple[str, ...], BeforeValidator(_as_tuple)] = Field(
        min_length=1, description="A path, a glob or a list of them, relative to the farm file."
    )
    stamp: Literal["start", "end"] = Field(
        default="start", description="Which end of its interval a stamp marks."
    )
    step_minutes: int | None = Field(default=None, description="Average finer rows to this step.")

    @field_validator("step_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int | None) -> int | None:
        if minutes is not None and minutes not in STEPS_MINUTES:
            raise ValueError(f"{minutes} minutes is not a usable step. Choose from {STEPS_MINUTES}.")
        return minutes


class ScadaSettings(TimeSeriesSource):
    """The farm's measurements."""

    power_unit: PowerUnit | None = Field(
        default=None, description="Unit of power, or of energy per interval. By default the header's."
    )
    columns: ScadaColumns = Field(default_factory=ScadaColumns, description="Which column holds what.")
    units: ScadaUnits = Field(default_factory=ScadaUnits, description="Units of the other columns.")
    turbine_from_path: bool | str | None = Field(
        default=None,
        description="For a file or sheet per turbine: true if its name is the turbine's, or a regular "
        "expression that finds the turbine in its path. By default names such as WT01 are recognised.",
    )
    turbines: int | None = Field(
        default=None,
        ge=1,
        description="How many turbines share the capacity. By default all that the files name.",
    )

    @field_validator("turbine_from_path")
    @classmethod
    def _is_a_pattern(cls, given: bool | str | None) -> bool | str | None:
        try:
            re.compile(given if isinstance(given, str) else "")
        except re.error as error:
            raise ValueError(f"not a regular expression ({error}). An example is 'WT\\d+'.") from None
        return given


class WeatherSource(TimeSeriesSource):
    """One provider's weather forecasts."""

    name: str = Field(default="weather", min_length=1, max_length=100, description="Tells the sources apart.")
    columns: WeatherColumns = Field(default_factory=WeatherColumns, description="Which column holds what.")
    units: WeatherUnits = Field(default_factory=WeatherUnits, description="Units of the columns.")
    delay_hours: float = Field(
        default=0, ge=0, le=240, description="Hours from a run's issue to its delivery."
    )
    assume_known_at_gate: bool = Field(
        default=False,
        description="Needed without issue times: takes each day's rows as known at that day's gate.",
    )

    @model_validator(mode="after")
    def _has_both_components(self) -> Self:
        for east, north in (("u", "v"), ("u_low", "v_low")):
            if bool(getattr(self.columns, east)) != bool(getattr(self.columns, north)):
                raise ValueError(f"columns.{east} and columns.{north} go together. Name both or neither.")
        return self


class OutageSettings(Dialect):
    """Planned outages: rows of `start`, `end`, `available_mw` or `unavailable_mw`, and `issued`."""

    file: str = Field(min_length=1, description="A path or a glob, relative to the farm file.")
    assume_known_at_gate: bool = Field(
        default=False,
        description="Needed without issue times: takes each day's outages as known at its gate.",
    )
