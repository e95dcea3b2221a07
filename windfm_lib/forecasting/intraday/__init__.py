"""Point forecasts for the next hours, renewed at each reading."""

from windfm_lib.forecasting.intraday.fit import IntradayFit, fit_intraday

__all__ = ["IntradayFit", "fit_intraday"]
