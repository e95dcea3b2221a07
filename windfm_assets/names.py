"""The assets that make files instead of tables. The command line names them before it imports Dagster."""

REPORT = "report"
WEATHER_RUNS = "weather_runs"
