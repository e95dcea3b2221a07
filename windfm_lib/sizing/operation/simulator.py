"""Runs any battery through given days, and remembers what it earned."""

from dataclasses import fields
from itertools import pairwise

import numpy as np

from windfm_lib.markets import expected_calls, largest_offer_mw
from windfm_lib.plant.rules import needs_per_mw
from windfm_lib.settings.battery import Battery
from windfm_lib.settings.capability import smallest_offer_mw
from windfm_lib.settings.reserve import MINUTES_PER_DAY, ReserveSettings
from windfm_lib.sizing.operation import policy
from windfm_lib.sizing.operation.days import PlantDays
from windfm_lib.sizing.operation.ledger import Ledger, settle
from windfm_lib.sizing.operation.terms import N_NEEDS, Actuals, Plant, Products, Run, Slots, Windows
from windfm_lib.sizing.operation.windows import look_ahead, padded, period_minutes

# The strides of the search of offers, over the largest offer.
STRIDES = (1 / 2, 1 / 4, 1 / 8, 1 / 16)


class Simulator:
    """Batteries are given by their power, usable energy and round-trip efficiency. Each starts empty."""

    def __init__(self, days: PlantDays, import_mw: float = 0.0) -> None:
        self.days, self.import_mw = days, import_mw
        price = days.expected_energy_price if days.published_step is None else days.energy_price
        grids = (days.available_mw, days.limit_mw, price, days.called_up, days.called_down)
        self._actuals = Actuals(*map(padded, grids))
        self._actuals.available_mw[: days.available_mw.shape[1]] = 0
        self._slots = _slots(days)
        self._windows: dict[float, Windows] = {}
        self._ledgers: dict[tuple[float, float, float], Ledger] = {}

    def on(self, days: PlantDays) -> "Simulator":
        """A simulator of the same connection on other days."""
        return Simulator(days, self.import_mw)

    def ledger(self, power_mw: float, energy_mwh: float, efficiency: float) -> Ledger:
        """What the battery adds on each day."""
        if not power_mw or not energy_mwh:
            return Ledger(*np.zeros((len(fields(Ledger)), len(self.days))))
        key = (power_mw, energy_mwh, efficiency)
        if key not in self._ledgers:
            self._ledgers[key] = settle(self.days, self.run(*key), efficiency)
        return self._ledgers[key]

    def run(self, power_mw: float, energy_mwh: float, efficiency: float) -> Run:
        """What the plant does in every step of the days, one day after another."""
        days, n_steps = self.days, len(self._actuals.price)
        plant = Plant(float(power_mw), float(energy_mwh), float(efficiency), float(self.import_mw))
        run = Run(*np.zeros((5, n_steps)), *np.zeros((2, len(days.products), n_steps)))
        if days.needs_planning:
            if efficiency not in self._windows:
                self._windows[efficiency] = look_ahead(days, efficiency)
            battery = Battery(power_mw=power_mw, energy_mwh=energy_mwh, efficiency=efficiency)
            products = _products(days.products, battery)
            policy.operate(plant, products, self._slots, self._windows[efficiency], self._actuals, run)
        else:
            policy.store_surplus(plant, self._actuals, days.step_hours, run)
        first = days.available_mw.shape[1]
        return Run(*(values[..., first : first + days.available_mw.size] for values in run))


def _slots(days: PlantDays) -> Slots:
    """Blocks that start before their gate cannot be offered, and are left out."""
    gate_minute, minutes = days.gate_step * days.step_minutes - MINUTES_PER_DAY, period_minutes(days)
    blocks = []
    for product in days.products:
        edges = [*product.start_minutes, product.start_minutes[0] + MINUTES_PER_DAY]
        blocks.append([(start, end) for start, end in pairwise(edges) if start >= gate_minute])
    spans = sorted({span for of_product in blocks for span in of_product})
    starts, ends = np.array(spans, np.int64).reshape(-1, 2).T // minutes
    is_sold = np.array([[span in of_product for of_product in blocks] for span in spans], bool)
    return Slots(starts.copy(), ends.copy(), is_sold.reshape(len(spans), len(blocks)))


def _products(products: tuple[ReserveSettings, ...], battery: Battery) -> Products:
    largest_mw = np.array([largest_offer_mw(product, battery) for product in products], float)
    return Products(
        np.reshape([_needs(product, battery) for product in products], (-1, N_NEEDS)),
        np.array([smallest_offer_mw(product) for product in products], float),
        np.array([product.step_mw for product in products], float),
        largest_mw,
        strides_mw=largest_mw.max() * np.array(STRIDES) if largest_mw.any() else np.empty(0),
    )


def _needs(product: ReserveSettings, battery: Battery) -> list[float]:
    """What one MW of the product ties up, and its expected calls, in the order of the policy's columns."""
    calls = expected_calls(product, n_intervals=1, step_hours=1)
    return [*needs_per_mw(product, battery), *calls.up_share, *calls.down_share]
