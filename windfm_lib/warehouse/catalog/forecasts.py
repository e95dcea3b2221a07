"""The tables of forecasters, forecasts and their uncertainty."""

from windfm_lib.warehouse.catalog.inputs import KNOWN_AT, TIME
from windfm_lib.warehouse.table import Column, Table

_MODEL = Column("model", "Name of the model", "VARCHAR")
_IS_PRIMARY = Column("is_primary", "Whether later steps use this model", "BOOLEAN")
_HORIZON = Column("horizon_minutes", "How far ahead of the origin the target ends", "INTEGER")
_QUANTILES = (TIME, _MODEL, _IS_PRIMARY, Column("quantiles_mw", "Power at each quantile level", "DOUBLE[]"))
_TRAINED = (
    _MODEL,
    Column("kind", "The family of the model", "VARCHAR"),
    _IS_PRIMARY,
    Column("trained_from", "First day of training", "DATE"),
    Column("trained_to", "Last day of training", "DATE"),
    Column("mae_pu", "Out-of-sample mean absolute error, per unit of capacity"),
    Column("weights_sha256", "Hash and file name of the weights", "VARCHAR"),
)

VMD_COMPONENTS = Table(
    "vmd_components",
    "Variational modes of available power. Each row is the end of a decomposition of its own past.",
    (
        TIME,
        Column("modes_mw", "One value per mode, slowest first", "DOUBLE[]"),
        Column("remainder_mw", "The signal less all modes"),
        KNOWN_AT,
    ),
)

DAY_AHEAD_FORECASTER = Table(
    "day_ahead_forecaster",
    "The day-ahead quantile models, refitted on the calendar from what was known by then.",
    (
        *_TRAINED,
        Column("pinball_pu", "Out-of-sample pinball loss, per unit of capacity"),
        Column("blend_weight", "The model's share in the blend"),
    ),
)

MODEL_FORECASTS = Table(
    "model_forecasts", "Each model's quantiles for the day as of the gate, before calibration.", _QUANTILES
)

DAY_AHEAD_FORECAST = Table(
    "day_ahead_forecast",
    "Quantiles of available power as of the gate, calibrated on recent errors and capped by planned outages.",
    _QUANTILES,
)

INTRADAY_FORECASTER = Table(
    "intraday_forecaster",
    "The intraday models, with the one that validates best per horizon.",
    (*_TRAINED, _HORIZON),
)

INTRADAY_FORECAST = Table(
    "intraday_forecast",
    "Available power minutes to hours ahead, each row from what was known at its origin.",
    (
        TIME,
        Column("origin", "The moment at which the forecast was made", "TIMESTAMPTZ"),
        _HORIZON,
        _MODEL,
        _IS_PRIMARY,
        Column("power_mw", "Forecast available power"),
    ),
)

ERROR_INTERVALS = Table(
    "error_intervals",
    "Intervals around the point forecast from models of its past errors, and the storage that each implies.",
    (
        TIME,
        Column("method", "The error model", "VARCHAR"),
        Column("confidence", "Nominal coverage; empty for `features`"),
        Column("lower_mw", "Lower bound"),
        Column("upper_mw", "Upper bound"),
        Column("storage_need_mw", "Battery power that would cover the error"),
    ),
)

TIME_OF_DAY_DISTRIBUTION = Table(
    "time_of_day_distribution",
    "The distribution of available power at each time of day, with its fitted curve and validation.",
    (
        Column("minute_of_day", "Local minutes after midnight", "INTEGER"),
        Column("days", "Days with a value at this time", "INTEGER"),
        Column("p0", "Probability of zero output"),
        Column("bin_probabilities", "Probability of each tenth of capacity, without p0", "DOUBLE[]"),
        Column("curve", "The curve that fits best", "VARCHAR"),
        Column("parameters", "Its parameters, padded to nine", "DOUBLE[]"),
        Column("fitted_probabilities", "Its probability for each bin", "DOUBLE[]"),
        Column("sse", "Its sum of squared errors"),
        Column("r_squared", "Its R²"),
        *(
            Column(f"sse_{curve}", f"Sum of squared errors of `{curve}`")
            for curve in ("gaussian3", "polynomial3", "rational33")
        ),
        Column("validation_days", "Days with a value in the year before", "INTEGER"),
        Column("validation_rmse", "RMSE of the curve on that year"),
        Column("validation_mae", "MAE of the curve on that year"),
        Column("validation_p0_error", "Absolute error of p0 on that year"),
        Column("note", "What could not be fitted or validated", "VARCHAR"),
    ),
)

FORECAST_SCREENING = Table(
    "forecast_screening",
    "The day's median forecast beside the range that is usual at each time of day.",
    (
        TIME,
        Column("forecast_mw", "The median forecast"),
        Column("upper_mw", "Top of the one-sided interval"),
        Column("is_inside", "Whether the forecast lies within it", "BOOLEAN"),
    ),
)
