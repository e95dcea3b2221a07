"""Judges offers that a person has changed, on what their gate knew: how surely can the plant hold them?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import floor

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.clock import ONE_DAY
from windfm_lib.engine import Result
from windfm_lib.plant.dispatch.day import obligations
from windfm_lib.plant.knowledge import Offered
from windfm_lib.plant.offers.energy import LOT_MW, SMALL_LIMIT_MW, SMALL_LOT_MW
from windfm_lib.plant.offers.trial import Trial
from windfm_lib.plant.portfolio import Portfolio
from windfm_lib.plant.reserve_offers import ReserveOffers
from windfm_lib.plant.rules import TOLERANCE, Headroom, needs_per_mw
from windfm_lib.steps.plant.at_gate import AtGate
from windfm_lib.steps.plant.edited_rows import Checked, energy_rows, reserve_rows
from windfm_lib.steps.plant.stored_offers import energy_offers_in, product_terms, reserve_offers_in
from windfm_lib.steps.plant.tables import ENERGY_GATE, LAST_GATE
from windfm_lib.warehouse.revision import Revision

# A position counts as met where the export falls short of it by less than this share of the farm's capacity.
MET_WITHIN_SHARE = 0.01
_BATTERY_LIMITS = ("MW upward", "MW downward", "MWh")


@dataclass(frozen=True)
class Review:
    """The edits to one revision. All `rows` are the decision's own, without copies from earlier gates."""

    now: AtGate
    original: Revision

    def checked(self, given: pd.DataFrame, before: pd.DataFrame, later: Sequence[ReserveOffers]) -> Checked:
        """The rows `before`, with those `given` in their place. `later` offers are already frozen."""
        clock = self.now.today.clock
        if self._is_energy:
            lot_mw = LOT_MW if self._limit_mw().max() >= SMALL_LIMIT_MW else SMALL_LOT_MW
            rows, faults = energy_rows(given, before, lot_mw, clock)
            return rows, faults or list(self._beyond_the_connection(rows, before, later))
        rows, faults = reserve_rows(given, before, product_terms(self.original), clock)
        return rows, faults or list(self._beyond_the_battery(rows, before, later))

    def delivery_chances(self, rows: pd.DataFrame) -> Floats:
        """For each row, the share of the forecast's paths on which it is held if all reserve offers win.

        For an energy offer it is the chance to deliver its interval's position at the median price.
        """
        now = self.now
        if self._is_energy:
            energy = energy_offers_in(now.today, self.original, rows)
            trial = self._trial(now.offered.joined(Offered(energy=(energy,))))
            export_mw = trial.run(*obligations(trial.running, now.knowledge, trial.gate)).operation.export_mw
            is_met = export_mw >= trial.horizon.position[0] - MET_WITHIN_SHARE * now.today.farm.capacity_mw
            return is_met.mean(axis=0)[trial.is_of_the_day][energy.interval]
        edited, chances = self._reserve(rows), np.ones(len(rows))
        trial = self._trial(now.offered, edited)
        _, loss = obligations(trial.portfolio.offered, now.knowledge, trial.gate)
        outcome = trial.run(self._held_mw(trial.running, edited), loss)
        by_product = trial.portfolio.by_product(outcome.delivery_chance)[len(trial.running) :]
        for offers, chance in zip(edited, by_product, strict=True):
            # The simulation does not run through a block that reaches across its restart.
            blocks, is_own = offers.blocks, (rows["product"] == offers.product.name).to_numpy()
            is_inside = (blocks.starts >= trial.horizon.times[0]) & (blocks.ends <= trial.horizon.end)
            chances[is_own] = (chance * is_inside)[
                blocks.index_of(pd.DatetimeIndex(rows["block_start"][is_own]))
            ]
        return np.where(rows["offer_mw"] > 0, chances, 1.0)

    def result(self, rows: pd.DataFrame) -> Result:
        """What the gate's step would have stored, had it chosen these rows."""
        now, day = self.now, self.original.day
        details = {key: value for key, value in self.original.content.details.items() if key != "plan"}
        details |= now.terms() | now.charge()
        if not self._is_energy:
            earlier = (
                now.stored[day].products
                if self.original.asset == LAST_GATE.name and day in now.stored
                else {}
            )
            details["products"] = [
                one.product for one in (*(one.offers for one in earlier.values()), *self._reserve(rows))
            ]
            copies = (pd.DataFrame(now.stored[day].columns(name)) for name in earlier)
            rows = pd.concat([*copies, rows], ignore_index=True)
        return Result(rows, details=details)

    @property
    def _is_energy(self) -> bool:
        return self.original.asset == ENERGY_GATE.name

    def _reserve(self, rows: pd.DataFrame) -> list[ReserveOffers]:
        return reserve_offers_in(self.original, rows)

    def _trial(self, earlier: Offered, pending: Sequence[ReserveOffers] = ()) -> Trial:
        now = self.now
        return Trial(
            now.today.day, now.battery, earlier, pending, now.start, now.knowledge, now.reader.cutoff
        )

    def _held_mw(self, running: Sequence[ReserveOffers], pending: Sequence[ReserveOffers]) -> Floats:
        """For each block: the award of a running offer if it is known, and else all that is offered."""
        running_mw, _ = obligations(running, self.now.knowledge, self.now.reader.cutoff)
        return np.concatenate([running_mw, *(offers.offer_mw for offers in pending)])

    def _needed(self, pending: Sequence[ReserveOffers], times: pd.DatetimeIndex) -> Headroom:
        running = self.now.offered.reserve
        return Portfolio.of([*running, *pending], self.now.battery, times).needed(
            self._held_mw(running, pending)
        )

    def _power_mw(self, times: pd.DatetimeIndex) -> Floats:
        now = self.now
        return np.minimum(now.knowledge.battery_power(times, now.reader.cutoff), now.battery.power_mw)

    def _limit_mw(self) -> Floats:
        paths = self.now.knowledge.wind(self.original.day, self.now.reader.cutoff)
        assert paths, "The day's forecast is a required input."
        return paths.limit_mw.max(axis=0)

    def _beyond_the_battery(
        self, rows: pd.DataFrame, before: pd.DataFrame, later: Sequence[ReserveOffers]
    ) -> Iterator[str]:
        """Only raised offers are judged. The plan may have offered more, by charging as its baseline."""
        battery, day, edited = self.now.battery, self.original.day, self._reserve(rows)
        times = self.now.today.clock.intervals(day - ONE_DAY, day + ONE_DAY)
        power_mw, needed = self._power_mw(times), _of_the_battery(self._needed([*edited, *later], times))
        available = np.array([power_mw, power_mw, np.full(len(times), battery.energy_mwh)])
        for offers, old in zip(edited, self._reserve(before), strict=True):
            product, block_of = offers.product, offers.blocks.index_of(times)
            per_mw = _of_the_battery(Headroom(*needs_per_mw(product, battery)))
            places = rows[rows["product"] == product.name].groupby("block_start")["place"].first()
            for block in np.flatnonzero(offers.offer_mw > old.offer_mw + TOLERANCE):
                mw, inside = offers.offer_mw[block], block_of == block
                has, others = available[:, inside].min(axis=1), needed[:, inside].max(axis=1) - mw * per_mw
                left = (available - needed)[:, inside].min(axis=1) + mw * per_mw
                most_mw = np.divide(left, per_mw, out=np.full(len(left), np.inf), where=per_mw > 0)
                if mw > most_mw[kind := int(most_mw.argmin())] + TOLERANCE:
                    fitting_mw = floor(most_mw[kind] / product.step_mw + TOLERANCE) * product.step_mw
                    taken = f", of which other offers and awards take {others[kind]:g}" * bool(
                        others[kind] > TOLERANCE
                    )
                    yield (
                        f"{places[offers.blocks.starts[block]]}: {mw:g} MW of {product.name!r} in this "
                        f"block need {mw * per_mw[kind]:g} {_BATTERY_LIMITS[kind]}. The battery has "
                        f"{has[kind]:g}{taken}. Offer at most {max(fitting_mw, old.offer_mw[block]):g} MW."
                    )

    def _beyond_the_connection(
        self, rows: pd.DataFrame, before: pd.DataFrame, later: Sequence[ReserveOffers]
    ) -> Iterator[str]:
        """The position at a very high price and at a very low one, where the edit has moved it outward."""
        today, battery = self.now.today, self.now.battery
        needed, places = self._needed(later, today.times), rows.groupby("time")["place"].first()
        export_mw = np.minimum(self._limit_mw(), today.farm.capacity_mw + self._power_mw(today.times))
        import_mw = np.minimum(self._power_mw(today.times), battery.import_mw)
        for sign, verb, flow, has_mw, reserve_mw in (
            (1, "sell", "export", export_mw, needed.export_up_mw),
            (-1, "buy", "import", import_mw, needed.export_down_mw),
        ):
            price = np.full(len(today.times), sign * np.inf)
            new_mw, old_mw = (
                sign * energy_offers_in(today, self.original, one).sold_mw(price) for one in (rows, before)
            )
            most_mw = np.maximum(np.maximum(has_mw - reserve_mw, old_mw), 0)
            for at in np.flatnonzero(new_mw > most_mw + TOLERANCE):
                taken = f", of which reserve takes {reserve_mw[at]:g}" * bool(
                    0 < reserve_mw[at] <= has_mw[at]
                )
                yield (
                    f"{places[today.times[at]]}: this interval's offers may {verb} {new_mw[at]:g} MW. "
                    f"The plant can {flow} {has_mw[at]:g} MW{taken}. "
                    f"{verb.title()} at most {most_mw[at]:zg} MW."
                )


def _of_the_battery(needs: Headroom) -> Floats:
    """In the order of `_BATTERY_LIMITS`. What must be stored and what must stay empty share one store."""
    return np.array([needs.power_up_mw, needs.power_down_mw, needs.energy_up_mwh + needs.energy_down_mwh])
