"""Reads back the binding offers of all gates, with the battery and the products that they were made for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import pandas as pd

from windfm_lib.arrays import Rows
from windfm_lib.bidding.correlation import PRIOR, ErrorCorrelation
from windfm_lib.engine import FarmDay, Need
from windfm_lib.markets.gates import Gate, trading_gates
from windfm_lib.markets.imbalance import DeviationCost
from windfm_lib.plant.energy_offers import EnergyOffers
from windfm_lib.plant.knowledge import Offered
from windfm_lib.plant.reserve_offers import ReserveOffers
from windfm_lib.settings import Farm
from windfm_lib.settings.battery import Battery
from windfm_lib.settings.reserve import ReserveSettings
from windfm_lib.steps.plant.tables import EARLIER_GATES, ENERGY_GATE, LAST_GATE
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.revision import Revision
from windfm_lib.warehouse.table import Table


@dataclass(frozen=True)
class _Stored:
    offers: ReserveOffers
    due: pd.Timestamp
    # The asset whose decision it is.
    decided_by: str


@dataclass(frozen=True)
class StoredOffers:
    """One day's offers, as far as their gates have decided."""

    battery: Battery
    correlation: ErrorCorrelation
    products: dict[str, _Stored] = field(default_factory=dict)
    energy: EnergyOffers | None = None

    @property
    def reserve(self) -> tuple[ReserveOffers, ...]:
        return tuple(one.offers for one in self.products.values())

    def columns(self, product: str) -> dict[str, Any]:
        """A product's rows, as the last gate copies them."""
        one = self.products[product]
        return replace(one.offers, gate=one.due).to_columns() | {"decided_by": one.decided_by}


def gate_tables(farm: Farm) -> dict[Table, Gate]:
    """The table of each of the farm's gates, in their order."""
    gates = trading_gates(farm)
    n_reserve = sum(not gate.is_energy for gate in gates)
    of_reserve = iter((*EARLIER_GATES[: n_reserve - 1], LAST_GATE))
    return {ENERGY_GATE if gate.is_energy else next(of_reserve): gate for gate in gates}


def offer_needs(today: FarmDay, days: tuple[date, ...], with_energy: bool = True) -> list[Need]:
    """What `read_offers` reads for these days."""
    tables = (table for table in gate_tables(today.farm) if with_energy or table is not ENERGY_GATE)
    return [Need(table, days, is_binding=True) for table in tables]


def read_offers(today: FarmDay, reader: AsOfReader, with_energy: bool = True) -> dict[date, StoredOffers]:
    """The offers of each declared day that has any.

    The last reserve gate's revision says which products the day has, so no MW is sold twice where it was
    decided alone, as in windfm 0.2. An earlier gate's own revision counts in place of its copy there.
    """
    days: dict[date, StoredOffers] = {}
    for table in (need.table for need in offer_needs(today, (), with_energy)):
        for day, given in reader.results(table).items():
            revision, rows, details = (
                given.revision,
                reader.arrays(table, day),
                given.revision.content.details,
            )
            correlation = ErrorCorrelation(**details["correlation"]) if "correlation" in details else PRIOR
            battery = Battery.model_validate(details["battery"])
            so_far = days.get(day, StoredOffers(battery, correlation))
            if table is ENERGY_GATE:
                days[day] = replace(so_far, energy=energy_offers_in(today, revision, rows))
                continue
            products = {} if table is LAST_GATE else dict(so_far.products)
            for stored in _by_product(revision, rows):
                name = stored.offers.product.name
                products[name] = (
                    stored if stored.decided_by == table.name else so_far.products.get(name, stored)
                )
            days[day] = StoredOffers(battery, correlation, products, so_far.energy)
    return dict(sorted(days.items()))


def energy_offers_in(today: FarmDay, revision: Revision, rows: Rows) -> EnergyOffers:
    cost = DeviationCost(**revision.content.details["deviation_cost"])
    return EnergyOffers.from_frame(
        pd.Timestamp(revision.cutoff), today.clock.intervals(revision.day), rows, cost
    )


def product_terms(*decisions: Revision) -> dict[str, ReserveSettings]:
    """The reserve products of these decisions by name, with the terms that they were made on."""
    terms = []
    for details in (one.content.details for one in decisions):
        # windfm 0.1 stored one product.
        terms += details.get("products", [details["reserve"]] if "reserve" in details else [])
    return {one.name: one for one in map(ReserveSettings.model_validate, terms)}


def reserve_offers_in(revision: Revision, rows: pd.DataFrame) -> list[ReserveOffers]:
    """The offers of those of the revision's products that `rows` have, each of which names its product."""
    terms, decided_at = product_terms(revision), pd.Timestamp(revision.cutoff)
    return [
        ReserveOffers.from_frame(terms[str(name)], decided_at, own)
        for name, own in rows.groupby("product", sort=False)
    ]


def _by_product(revision: Revision, rows: Rows) -> Iterator[_Stored]:
    """The offers of windfm 0.1 have one unnamed product and no price, so the market takes them at any."""
    decided_at, names = pd.Timestamp(revision.cutoff), rows["product"]
    is_unnamed = pd.isna(names)
    for product in product_terms(revision).values():
        own = rows[is_unnamed | (names == product.name)]
        due, decided_by = own["gate"][0], own["decided_by"][0]
        due = decided_at if pd.isna(due) else due
        offers = ReserveOffers.from_frame(product, min(due, decided_at), own)
        yield _Stored(offers, due, revision.asset if pd.isna(decided_by) else str(decided_by))


def offers_of(stored: Mapping[date, StoredOffers]) -> Offered:
    return Offered(
        tuple(offers for of_day in stored.values() for offers in of_day.reserve),
        tuple(of_day.energy for of_day in stored.values() if of_day.energy),
    )


def correlations_of(stored: Mapping[date, StoredOffers]) -> dict[date, ErrorCorrelation]:
    return {day: of_day.correlation for day, of_day in stored.items()}
