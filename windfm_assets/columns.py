"""Each asset's column schema and column lineage, as the Dagster UI shows them."""

from collections.abc import Collection

import dagster as dg

from windfm_lib.warehouse.table import Table
from windfm_lib.warehouse.views import view_columns

_AVAILABLE = "scada_clean.available_mw"
_LIVE = "scada_clean.live_available_mw"
_FORECAST = "day_ahead_forecast.power_mw"
_WIND = ("weather_forecasts.wind_speed_ms", "weather_forecasts.wind_direction_deg")
_AT_THE_GATE = (_FORECAST, "grid_limits.limit_mw", "storage_config.power_mw", "storage_config.energy_mwh")
_ERRORS = (_FORECAST, "vendor_forecast.power_mw", _AVAILABLE)
_READINGS = ("scada_readings.power_mw", "scada_readings.wind_speed_ms")
_DAY_AS_IT_WAS = (_AVAILABLE, "scada_clean.limit_mw")

_MADE_FROM: dict[str, dict[str, tuple[str, ...]]] = {
    "power_curve": {"power_mw": _READINGS},
    "scada_clean": {
        "power_mw": ("scada_readings.power_mw",),
        "wind_speed_ms": ("scada_readings.wind_speed_ms",),
        "available_mw": (*_READINGS, "scada_readings.available_mw", "power_curve.power_mw"),
        "flags": (*_READINGS, "scada_readings.flags", "scada_readings.setpoint_mw", "power_curve.power_mw"),
        "limit_mw": ("grid_limits.limit_mw",),
    },
    "vmd_components": {"modes_mw": (_LIVE,), "remainder_mw": (_LIVE,)},
    "day_ahead_forecaster": {"weights_sha256": (_AVAILABLE, *_WIND, "vmd_components.modes_mw")},
    "model_forecasts": {
        "power_mw": ("day_ahead_forecaster.weights_sha256", _LIVE, *_WIND, "vmd_components.modes_mw")
    },
    "day_ahead_forecast": {"power_mw": ("model_forecasts.power_mw", _AVAILABLE, "planned_outages.limit_mw")},
    "error_intervals": {"lower_mw": _ERRORS, "upper_mw": _ERRORS},
    "time_of_day_distribution": {"p0": (_AVAILABLE,)},
    "forecast_screening": {"forecast_mw": (_FORECAST,)},
    "curtailment_year": {"curtailed_mw": _DAY_AS_IT_WAS},
    "storage_config": dict.fromkeys(("power_mw", "energy_mwh"), ("curtailment_year.curtailed_mw",)),
    "fm_capacity": {"capacity_mwh": (*_AT_THE_GATE, "error_intervals.lower_mw", "error_intervals.upper_mw")},
    "reserve_offers": {"offer_mw": _AT_THE_GATE},
    "intraday_forecaster": {"weights_sha256": (_AVAILABLE, _LIVE, "vmd_components.modes_mw", *_WIND)},
    "intraday_forecast": {
        "power_mw": ("intraday_forecaster.weights_sha256", _LIVE, "vmd_components.modes_mw", *_WIND)
    },
    "intraday_capacity": {
        "bid_mwh": ("fm_capacity.capacity_mwh",),
        "expected_mwh": (_LIVE, _FORECAST, "intraday_forecast.power_mw"),
    },
    "fm_settlement": {"bid_mwh": ("fm_capacity.capacity_mwh",), "actual_mwh": _DAY_AS_IT_WAS},
    "reserve_settlement": {"offer_mw": ("reserve_offers.offer_mw",), "held_mw": _DAY_AS_IT_WAS},
}


def column_schema(table: Table) -> dg.TableSchema:
    return dg.TableSchema(
        [dg.TableColumn(one.name, one.sql_type, one.description) for one in view_columns(table)]
    )


def column_lineage(slug: str, asset: str, upstream: Collection[str]) -> dg.TableColumnLineage:
    """The sources of the asset's main columns, among the assets that this farm's step reads."""
    sources = {
        column: [
            dg.TableColumnDep(dg.AssetKey([slug, name]), source_column)
            for name, source_column in (origin.split(".") for origin in origins)
            if name in upstream
        ]
        for column, origins in _MADE_FROM.get(asset, {}).items()
    }
    return dg.TableColumnLineage({column: deps for column, deps in sources.items() if deps})
