"""A fast stand-in for the plant's causal policy, which runs a battery through history in milliseconds.

`streams` says what the farm can earn from, and `days` lays that out as arrays, with the forecasts of
`outlook`. `policy` runs a battery through them, and `ledger` settles what it did.
"""
