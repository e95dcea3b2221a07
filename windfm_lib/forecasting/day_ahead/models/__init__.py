"""The day-ahead models. `forecaster` states their interface and lists them."""
