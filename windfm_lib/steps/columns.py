"""Columns that several tables have, and columns that several are made from."""

from windfm_lib.warehouse.table import Column

TIME = Column("time", "Start of the interval", "TIMESTAMPTZ")
KNOWN_AT = Column("known_at", "The moment from which a step may see the row", "TIMESTAMPTZ")
TURBINE = Column("turbine", "The turbine's name, or empty for the whole farm", "VARCHAR")

MODEL = Column("model", "Name of the model", "VARCHAR")
IS_PRIMARY = Column("is_primary", "Whether later steps use this model", "BOOLEAN")
QUANTILES = (TIME, MODEL, IS_PRIMARY, Column("quantiles_mw", "Power at each quantile level", "DOUBLE[]"))
TRAINED = (
    MODEL,
    Column("kind", "The family of the model", "VARCHAR"),
    IS_PRIMARY,
    Column("trained_from", "First day of training", "DATE"),
    Column("trained_to", "Last day of training", "DATE"),
    Column("mae_pu", "Out-of-sample mean absolute error, per unit of capacity"),
    Column("weights_sha256", "Hash and file name of the weights", "VARCHAR"),
)

# For `made_from`, as asset.column.
AVAILABLE = "scada_clean.available_mw"
LIVE = "scada_clean.live_available_mw"
DAY_AS_IT_WAS = (AVAILABLE, "scada_clean.limit_mw")
FORECAST = "day_ahead_forecast.power_mw"
WIND = ("weather_forecasts.wind_speed_ms", "weather_forecasts.wind_direction_deg")
