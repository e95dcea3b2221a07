"""The stages of the method, which are the groups of assets in the UI."""

REPORT = "report"

STAGES = {
    "1_inputs": ("scada_readings", "weather_forecasts", "vendor_forecast", "grid_limits", "planned_outages"),
    "2_cleaning": ("power_curve", "scada_clean", "vmd_components"),
    "3_day_ahead": ("day_ahead_forecaster", "model_forecasts", "day_ahead_forecast"),
    "4_uncertainty": ("error_intervals", "time_of_day_distribution", "forecast_screening"),
    "5_sizing": ("curtailment_year", "storage_config", "storage_sensitivity"),
    "6_bidding": ("fm_capacity", "reserve_offers"),
    "7_intraday": ("intraday_forecaster", "intraday_forecast", "intraday_capacity"),
    "8_settlement": ("fm_settlement", "reserve_settlement", REPORT),
}

STAGE_OF = {asset: stage for stage, assets in STAGES.items() for asset in assets}
