"""Intervals from past forecast errors, and the distribution of output at each time of day."""

from windfm_lib.uncertainty.intervals import ErrorIntervals, error_intervals
from windfm_lib.uncertainty.screening import screen_forecast, screening_scores
from windfm_lib.uncertainty.time_of_day import fit_time_of_day

__all__ = ["ErrorIntervals", "error_intervals", "fit_time_of_day", "screen_forecast", "screening_scores"]
