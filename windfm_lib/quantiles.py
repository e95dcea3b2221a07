"""The quantile levels that forecasts are stored at."""

QUANTILE_LEVELS: tuple[float, ...] = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
