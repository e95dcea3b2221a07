"""Steps that settle the binding bid and offers against the day as it happened."""

from windfm_lib.bidding import settle_bids, settle_offers
from windfm_lib.bidding.past import MIN_COVERAGE
from windfm_lib.engine import FarmDay, Need, Result, Step, next_day_end
from windfm_lib.settings.market import Battery, ReserveSettings
from windfm_lib.steps.bidding import FM_CAPACITY, IS_BID, METHOD, OFFER, RESERVE_OFFERS
from windfm_lib.steps.cleaning import SCADA_CLEAN
from windfm_lib.steps.columns import DAY_AS_IT_WAS
from windfm_lib.steps.stages import Stage
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Column, Table

_REVENUE = Column("revenue", "In the market's currency")


def _needs(today: FarmDay, declared: Table) -> list[Need]:
    return [
        Need(declared, (today.day,), is_required=True, is_binding=True),
        Need(SCADA_CLEAN, (today.day,), is_required=True),
    ]


def _settle_bids(today: FarmDay, reader: AsOfReader) -> Result:
    if not today.is_over:
        return Result(is_waiting=True)
    battery = Battery.model_validate(reader.latest(FM_CAPACITY).revision.content.details["battery"])
    clean = reader.rows(SCADA_CLEAN)
    rows = settle_bids(
        reader.rows(FM_CAPACITY),
        clean["available_mw"].to_numpy(),
        clean["limit_mw"].to_numpy(),
        battery,
        today.farm.market.prices_on(today.day),
        today.clock,
    )
    coverage = rows["coverage"].min()
    message = f"Readings cover only {coverage:.0%} of the day, so the settlement is incomplete."
    return Result(rows, {"day_is_metered": message} if coverage < MIN_COVERAGE else {})


FM_SETTLEMENT = Step(
    "fm_settlement",
    "Each method's bid against the capacity that the day really gave. A submitted bid is the one settled.",
    (
        METHOD,
        IS_BID,
        Column("bid_mwh", "Capacity declared"),
        Column("actual_mwh", "Capacity on the day's available power"),
        _REVENUE,
        Column("regret", "Revenue lost against a bid equal to the actual"),
        Column("is_delivered", "Whether the actual capacity met the bid", "BOOLEAN"),
        Column("zero_bid_regret", "The regret of bidding nothing"),
        Column("coverage", "Share of the day that has readings"),
    ),
    stage=Stage.SETTLEMENT,
    upstream=(FM_CAPACITY, SCADA_CLEAN),
    compute=_settle_bids,
    needs=lambda today: _needs(today, FM_CAPACITY),
    cutoff=next_day_end,
    settings=lambda today: [today.farm.market.prices_on(today.day), today.is_over],
    checks={"day_is_metered": f"Readings cover at least {MIN_COVERAGE:.0%} of each settled day."},
    made_from={"bid_mwh": ("fm_capacity.capacity_mwh",), "actual_mwh": DAY_AS_IT_WAS},
    picture="windfm_lib.report.pictures:settled_day",
)


def _settle_offers(today: FarmDay, reader: AsOfReader) -> Result:
    if not today.is_over:
        return Result(is_waiting=True)
    # Offers are settled by the battery and the rules that they were made under.
    terms = reader.latest(RESERVE_OFFERS).revision.content.details
    clean = reader.rows(SCADA_CLEAN)
    rows = settle_offers(
        today.day,
        reader.rows(RESERVE_OFFERS),
        clean["available_mw"].to_numpy(),
        clean["limit_mw"].to_numpy(),
        Battery.model_validate(terms["battery"]),
        today.clock,
        ReserveSettings.model_validate(terms["reserve"]),
    )
    return Result(rows)


RESERVE_SETTLEMENT = Step(
    "reserve_settlement",
    "Each block offer against what the battery could really hold.",
    (
        *OFFER,
        Column("held_mw", "Reserve that could be held over the whole block"),
        Column("is_met", "Whether the offer was held", "BOOLEAN"),
        _REVENUE,
    ),
    stage=Stage.SETTLEMENT,
    upstream=(RESERVE_OFFERS, SCADA_CLEAN),
    compute=_settle_offers,
    needs=lambda today: _needs(today, RESERVE_OFFERS),
    cutoff=next_day_end,
    settings=lambda today: today.is_over,
    made_from={"offer_mw": ("reserve_offers.offer_mw",), "held_mw": DAY_AS_IT_WAS},
)

ASSETS = (FM_SETTLEMENT, RESERVE_SETTLEMENT)
