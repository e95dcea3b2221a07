"""Day-ahead quantile forecasts of available power."""
