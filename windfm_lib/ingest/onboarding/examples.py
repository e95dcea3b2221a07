"""The tables of a drafted farm file that no export can fill in: the grid, the battery and the market."""

from windfm_lib.ingest.onboarding.size import rounded_up
from windfm_lib.settings.market import MarketSettings

WEATHER_EXAMPLE = """\
# Without weather forecasts, bids rest on the farm's history alone and are far less sharp. Add them so:
# [[weather]]
# name = "provider"
# files = "weather/*.csv"
# delay_hours = 6
# columns = { time = "valid_time", issued = "issued", wind_speed = "ws100", wind_direction = "wd100" }"""

_PRICES_EXAMPLE = """\
# To sell energy at the market's own prices, name their files.
# Set `currency` above to theirs, and the three prices beside it, whose defaults are in CNY.
# [market.energy_prices]
# files = "prices/day-ahead-*.csv"
# columns = { time = "Start date", price = "Price [EUR/MWh]" }
# published = "13:00"  # local time on the day before from which a day's prices are known

# To offer reserve by the block, add a [[reserve]] for each product, each followed by its prices.
# [[reserve]]
# name = "afrr_up"
# direction = "up"  # or "down" or "symmetric"
# block_minutes = 240
# endurance_minutes = 60  # how long the battery must be able to deliver its offer
# minimum_mw = 1  # the smallest offer that the market takes
#
# [reserve.prices]
# files = "prices/afrr-*.csv"
# rows = { PRODUCT = "POS_*" }  # only this product's rows
# columns = { time = "DATE_FROM", block = "PRODUCT", price = "Capacity price [EUR/MW/h]" }
# published = "10:00"

# The costs that size a battery are in CNY. In another currency, say what one CNY is worth.
# [sizing]
# currency_per_cny = 0.128"""


def market_tables(capacity_mw: float, limit_mw: float) -> str:
    """Examples in proportion to the farm. `limit_mw` is a level that its output often exceeds."""
    market = MarketSettings()
    return f"""\
[limit]  # EXAMPLE: put in the grid's real limits. The battery charges from the power above them
windows = [
    {{ from = "00:00", to = "06:00", mw = {rounded_up(limit_mw)} }},
    {{ from = "08:00", to = "16:00", mw = {rounded_up(1.2 * limit_mw)} }},
]
# file = "limits.csv"  # dated instructions: start, end, limit_mw, issued

[battery]  # EXAMPLE: put in the installed battery, or delete this table to bid with the best-sized one
power_mw = {rounded_up(0.2 * capacity_mw)}
energy_mwh = {rounded_up(0.3 * capacity_mw)}
efficiency = 0.95
# operating_from = 2024-01-01  # its first day
# import_mw = 0  # how much it may charge from the grid

[market]  # EXAMPLE: put in your market's gate (local time, the day before) and prices per MWh
gate_closure = "{market.gate_closure:%H:%M}"
decision_time = "08:30"  # bids use what is known by then, which leaves time to send them
currency = "{market.currency}"
energy_price = {market.energy_price}
capacity_price = {market.capacity_price}
deviation_penalty = {market.deviation_penalty}

{_PRICES_EXAMPLE}"""
