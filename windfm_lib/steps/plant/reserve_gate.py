"""Decides the offers of one reserve gate."""

from dataclasses import replace

from windfm_lib.engine import FarmDay, Result
from windfm_lib.errors import SettingsError
from windfm_lib.markets import check_servable
from windfm_lib.plant import SolverError
from windfm_lib.plant.offers.reserve import offer_reserve
from windfm_lib.plant.reserve_offers import ReserveOffers
from windfm_lib.settings.battery import Battery
from windfm_lib.steps.gate_inputs import lack_of_battery
from windfm_lib.steps.plant.at_gate import AtGate
from windfm_lib.steps.plant.stored_offers import gate_tables
from windfm_lib.steps.plant.tables import LAST_GATE
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Table

CHECKS = {
    "offers_solved": "HiGHS found the day's optimum. Otherwise nothing is offered.",
    "can_serve": "The battery is large enough for each product's smallest offer.",
}


def decide_reserve(table: Table, today: FarmDay, reader: AsOfReader) -> Result:
    """The rows of `table`. The last gate's also have a copy of the earlier gates' offers."""
    now, gates = AtGate(today, reader), gate_tables(today.farm)
    gate, details, warnings = gates[table], now.terms(), {}
    earlier = now.stored[today.day].products if today.day in now.stored else {}
    # An earlier gate's offers stand, even if their product has since been moved to this gate.
    blank = [
        replace(
            ReserveOffers.empty(product, today.day, today.clock), gate=one.decided(today.day, today.clock)
        )
        for one in gates.values()
        for product in one.products
        if one.closure >= gate.closure and product.name not in earlier
    ]
    own, plan = [offers for offers in blank if offers.product in gate.products], None
    if own:
        if reason := lack_of_battery(today, reader, now.battery) or _unservable(own, now.battery):
            warnings["can_serve"] = reason
        try:
            plan = offer_reserve(today.day, now.battery, blank, now.offered, now.start, now.knowledge)
            own = [offers for offers in plan.offered if offers.product in gate.products]
        except SolverError as error:
            warnings["offers_solved"] = (
                f"{error} Nothing is offered, which is safe. Check the day's inputs for extreme prices."
            )
    copied = [one.offers for one in earlier.values()] if table is LAST_GATE else []
    parts = [
        *(now.stored[today.day].columns(offers.product.name) for offers in copied),
        *(replace(offers, gate=gate.due(today.day, today.clock)).to_columns() for offers in own),
    ]
    details["products"] = [offers.product for offers in (*copied, *own)]
    if plan:
        expected = round(sum(offers.expected_revenue for offers in (*copied, *own)), 2)
        details |= now.charge()
        details["plan"] = {"state_mwh": plan.planned_mwh.round(2), "expected_reserve_revenue": expected}
    return Result(parts, warnings, details=details)


def _unservable(offered: list[ReserveOffers], battery: Battery) -> str | None:
    for offers in offered:
        try:
            check_servable(offers.product, battery)
        except SettingsError as error:
            return str(error)
    return None
