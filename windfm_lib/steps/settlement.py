"""Steps that settle the binding bid and offers against the day as it happened."""

from windfm_lib.bidding import settle_bids, settle_offers
from windfm_lib.bidding.past import MIN_COVERAGE
from windfm_lib.settings.market import Battery, ReserveSettings
from windfm_lib.steps.step import FarmDay, Need, Result, Step, next_day_end
from windfm_lib.warehouse.catalog import bids, inputs
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Table


def _needs(today: FarmDay, declared: Table) -> list[Need]:
    return [
        Need(declared, (today.day,), is_required=True, is_binding=True),
        Need(inputs.SCADA_CLEAN, (today.day,), is_required=True),
    ]


def _settle_bids(today: FarmDay, reader: AsOfReader) -> Result:
    if not today.is_over:
        return Result(is_waiting=True)
    battery = Battery.model_validate(reader.latest(bids.FM_CAPACITY).revision.content.details["battery"])
    clean = reader.rows(inputs.SCADA_CLEAN)
    rows = settle_bids(
        reader.rows(bids.FM_CAPACITY),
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
    bids.FM_SETTLEMENT,
    _settle_bids,
    needs=lambda today: _needs(today, bids.FM_CAPACITY),
    cutoff=next_day_end,
    settings=lambda today: [today.farm.market.prices_on(today.day), today.is_over],
    checks={"day_is_metered": f"Readings cover at least {MIN_COVERAGE:.0%} of each settled day."},
)


def _settle_offers(today: FarmDay, reader: AsOfReader) -> Result:
    if not today.is_over:
        return Result(is_waiting=True)
    # Offers are settled by the battery and the rules that they were made under.
    terms = reader.latest(bids.RESERVE_OFFERS).revision.content.details
    clean = reader.rows(inputs.SCADA_CLEAN)
    rows = settle_offers(
        today.day,
        reader.rows(bids.RESERVE_OFFERS),
        clean["available_mw"].to_numpy(),
        clean["limit_mw"].to_numpy(),
        Battery.model_validate(terms["battery"]),
        today.clock,
        ReserveSettings.model_validate(terms["reserve"]),
    )
    return Result(rows)


RESERVE_SETTLEMENT = Step(
    bids.RESERVE_SETTLEMENT,
    _settle_offers,
    needs=lambda today: _needs(today, bids.RESERVE_OFFERS),
    cutoff=next_day_end,
    settings=lambda today: today.is_over,
)
