"""Day-ahead and intraday forecasts."""
