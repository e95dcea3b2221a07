"""The tables of bids, offers and their settlement."""

from windfm_lib.warehouse.table import Column, Table

_METHOD = Column("method", "The bidding method", "VARCHAR")
_IS_BID = Column("is_bid", "Whether this method makes the farm's bid", "BOOLEAN")
_CHANCE = Column("delivery_chance", "Share of forecast paths on which it is delivered")
_REVENUE = Column("revenue", "In the market's currency")
_OFFER = (
    Column("block_start", "Start of the block", "TIMESTAMPTZ"),
    Column("block_end", "End of the block", "TIMESTAMPTZ"),
    Column("offer_mw", "Reserve offered over the whole block"),
)

FM_CAPACITY = Table(
    "fm_capacity",
    "The day's frequency-modulation capacity by every method, as of the gate. One row is the bid.",
    (
        _METHOD,
        Column("capacity_mwh", "Stored curtailed energy that can be declared"),
        _IS_BID,
        _CHANCE,
        Column("basis", "What the figure rests on", "VARCHAR"),
    ),
)

RESERVE_OFFERS = Table(
    "reserve_offers",
    "The reserve that the battery can hold in each market block at the required reliability.",
    (*_OFFER, _CHANCE),
)

INTRADAY_CAPACITY = Table(
    "intraday_capacity",
    "The day's expected capacity against the bid, updated each hour from readings and intraday forecasts.",
    (
        Column("time", "The moment of the update", "TIMESTAMPTZ"),
        Column("bid_mwh", "The binding bid"),
        Column("expected_mwh", "Capacity expected by the end of the day"),
        Column("low_mwh", "Its 10% quantile"),
        Column("high_mwh", "Its 90% quantile"),
        Column("shortfall_chance", "Chance of delivering less than the bid"),
    ),
)

FM_SETTLEMENT = Table(
    "fm_settlement",
    "Each method's bid against the capacity that the day really gave. A submitted bid is the one settled.",
    (
        _METHOD,
        _IS_BID,
        Column("bid_mwh", "Capacity declared"),
        Column("actual_mwh", "Capacity on the day's available power"),
        _REVENUE,
        Column("regret", "Revenue lost against a bid equal to the actual"),
        Column("is_delivered", "Whether the actual capacity met the bid", "BOOLEAN"),
        Column("zero_bid_regret", "The regret of bidding nothing"),
        Column("coverage", "Share of the day that has readings"),
    ),
)

RESERVE_SETTLEMENT = Table(
    "reserve_settlement",
    "Each block offer against what the battery could really hold.",
    (
        *_OFFER,
        Column("held_mw", "Reserve that could be held over the whole block"),
        Column("is_met", "Whether the offer was held", "BOOLEAN"),
        _REVENUE,
    ),
)
