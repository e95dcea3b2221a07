"""Quantile forecasts of a day's available power, made at the gate of the day before.

`samples` rebuilds what each gate knew, and `inputs` turns that into features. `fitting` trains the `models`
on the same folds and joins them in an `ensemble`, which `fit` runs and stores. `calibration` and
`standstills` then correct a forecast by the farm's recent record.
"""
