"""The tables that are read from files, and cleaned SCADA."""

from windfm_lib.warehouse.table import Column, Table

TIME = Column("time", "Start of the interval", "TIMESTAMPTZ")
KNOWN_AT = Column("known_at", "The moment from which a step may see the row", "TIMESTAMPTZ")
TURBINE = Column("turbine", "The turbine's name, or empty for the whole farm", "VARCHAR")

SCADA_READINGS = Table(
    "scada_readings",
    "SCADA as read from the farm's files, in MW on the market's grid, before any cleaning.",
    (
        TIME,
        TURBINE,
        Column("power_mw", "Mean power as read"),
        Column("wind_speed_ms", "Measured wind speed"),
        Column("wind_direction_deg", "Measured wind direction"),
        Column("available_mw", "The farm's own available-power channel"),
        Column("setpoint_mw", "The dispatch set-point"),
        Column("flags", "Faults found while reading, as bits", "INTEGER"),
        KNOWN_AT,
    ),
)

VENDOR_FORECAST = Table(
    "vendor_forecast",
    "The forecast column of the SCADA files, assumed to be known at the gate of its day.",
    (TIME, Column("power_mw", "The vendor's forecast for the farm"), KNOWN_AT),
)

WEATHER_FORECASTS = Table(
    "weather_forecasts",
    "Every weather run that covers the day, with the moment at which it was delivered.",
    (
        Column("source", "Name of the weather source", "VARCHAR"),
        TIME,
        Column("issued", "When the run was issued; empty if assumed known at the gate", "TIMESTAMPTZ"),
        Column("wind_speed_ms", "Forecast wind speed"),
        Column("wind_direction_deg", "Forecast wind direction"),
        Column("wind_speed_low_ms", "Forecast wind speed at the lower height"),
        Column("wind_direction_low_deg", "Forecast wind direction at the lower height"),
        Column("temperature_c", "Forecast air temperature"),
        Column("humidity_pct", "Forecast relative humidity"),
        Column("pressure_hpa", "Forecast air pressure"),
        Column("irradiance_wm2", "Forecast irradiance"),
        Column("cloud_cover_pct", "Forecast cloud cover"),
        KNOWN_AT,
    ),
)

_SCHEDULE = (
    Column("start", "Start of the entry", "TIMESTAMPTZ"),
    Column("end", "End of the entry", "TIMESTAMPTZ"),
    Column("limit_mw", "The most that the farm may, or can, produce"),
    KNOWN_AT,
)
GRID_LIMITS = Table("grid_limits", "The dispatch instructions that touch the day.", _SCHEDULE)
PLANNED_OUTAGES = Table("planned_outages", "The planned outages that touch the day.", _SCHEDULE)

POWER_CURVE = Table(
    "power_curve",
    "Each turbine's power curve and its scatter, fitted on earlier readings.",
    (
        TURBINE,
        Column("wind_speed_ms", "Wind speed"),
        Column("power_mw", "Typical power at that speed"),
        Column("sigma_mw", "Its standard deviation"),
        Column("rated_mw", "The turbine's rated power"),
        Column("limit_kept_share", "How often the farm's output stayed at a limit that it reached"),
        Column("power_repeat_share", "How often a power reading repeats by chance"),
        Column("wind_repeat_share", "How often a wind reading repeats by chance"),
    ),
)

SCADA_CLEAN = Table(
    "scada_clean",
    "The farm's cleaned output, and the power that it would have made without the grid's limit.",
    (
        TIME,
        Column("reading_mw", "Sum of the readings before cleaning", is_provisional=True),
        Column("power_mw", "Cleaned output", is_provisional=True),
        Column("available_mw", "Output without the grid's limit", is_provisional=True),
        Column("wind_speed_ms", "Mean measured wind speed", is_provisional=True),
        Column("wind_direction_deg", "Mean measured wind direction", is_provisional=True),
        Column("flags", "Every reason for doubt", "INTEGER", is_provisional=True),
        Column("limit_mw", "The grid's limit"),
        Column("live_available_mw", "Available power as it could be known at the interval's end"),
        Column("live_wind_speed_ms", "Wind speed as it could be known at the interval's end"),
        KNOWN_AT,
        Column("settled_at", "When the cleaned values became final", "TIMESTAMPTZ", is_provisional=True),
    ),
)
