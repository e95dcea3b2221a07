"""A fast stand-in for the plant's causal policy, which runs a battery through a year in a tenth of a second.

`streams` says what the farm can earn from. `days` lays that out as arrays, with the forecasts of `outlook`,
and `windows` cuts out what each gate knows. `simulator` runs a battery through them, and `ledger` settles it.

The compiled part is `policy`, which calls `offers` and `dispatch`. Both rest on `guides`, which explains the
method, and on `moves` and `terms`.
"""
