"""Energy and reserve prices as they were known at a moment: published, else forecast."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, Rows, as_instants, matrix, microseconds
from windfm_lib.clock import MarketClock, day_runs
from windfm_lib.markets.blocks import Blocks
from windfm_lib.markets.spans import in_order_of_time, intervals_as_spans, mean_over, spans_of
from windfm_lib.settings.market import MarketSettings
from windfm_lib.settings.reserve import ReserveSettings

# The key of the energy prices among the products' names, none of which is empty.
ENERGY = ""
# A price that is neither published nor forecast is taken from the same time of so many days before.
REPEATED_DAYS = 3


@dataclass(frozen=True)
class Series:
    """Prices in order of time. `paths` has shape (spans, paths), and `known_at` is None for a forecast."""

    spans: Blocks
    prices: Floats
    paths: Floats | None = None
    known_at: pd.DatetimeIndex | None = None

    @classmethod
    def published(cls, rows: Rows) -> Series:
        """From rows of time, end, price and known_at."""
        rows = in_order_of_time(rows)
        return cls(spans_of(rows), np.asarray(rows["price"], float), known_at=as_instants(rows["known_at"]))

    @classmethod
    def forecast(cls, rows: Rows) -> Series:
        """From at least one row of time, end, price and paths."""
        rows = in_order_of_time(rows)
        return cls(spans_of(rows), np.asarray(rows["price"], float), matrix(rows["paths"]))

    def over(self, wanted: Blocks, known_by: datetime | None, with_paths: bool = False) -> Floats:
        """Shape (wanted, 1), or (wanted, paths) where paths are asked for and exist. NaN where unknown."""
        values = self.paths if with_paths and self.paths is not None else self.prices[:, None]
        if known_by is not None and self.known_at is not None:
            is_known = microseconds(self.known_at) <= round(known_by.timestamp() * 1e6)
            values = np.where(is_known[:, None], values, np.nan)
        return mean_over(wanted, self.spans, values)


@dataclass(frozen=True)
class PriceBook:
    """A farm's prices, whether flat or from files. `PriceBook(market, clock)` has the flat ones.

    Energy prices are per MWh, for the intervals that start at `times`. Reserve prices are per MW and hour,
    or per MW of mileage. `known_by` hides what was published after that moment. `published` and `forecast`
    are keyed by a product's name, or by `ENERGY`.
    """

    market: MarketSettings
    clock: MarketClock
    published: Mapping[str, Series] = field(default_factory=dict)
    forecast: Mapping[str, Series] = field(default_factory=dict)

    @property
    def n_paths(self) -> int:
        return max((one.paths.shape[1] for one in self.forecast.values() if one.paths is not None), default=1)

    def energy(self, times: pd.DatetimeIndex, known_by: datetime | None = None) -> Floats:
        """The best knowledge of each interval's price, never NaN."""
        return self._best(ENERGY, self._intervals(times), self._flat_energy(times), known_by, 1)[0]

    def reserve(self, product: ReserveSettings, blocks: Blocks, known_by: datetime | None = None) -> Floats:
        """The best knowledge of each block's price, never NaN."""
        return self._best(product.name, blocks, np.full(len(blocks), product.price), known_by, 1)[0]

    def energy_paths(self, times: pd.DatetimeIndex, known_by: datetime | None = None) -> Floats:
        """Equally likely prices, of shape (paths, intervals). A row is one outcome in every series."""
        return self._best(ENERGY, self._intervals(times), self._flat_energy(times), known_by, self.n_paths)

    def reserve_paths(
        self, product: ReserveSettings, blocks: Blocks, known_by: datetime | None = None
    ) -> Floats:
        """Equally likely prices, of shape (paths, blocks)."""
        return self._best(product.name, blocks, np.full(len(blocks), product.price), known_by, self.n_paths)

    def actual_energy(self, times: pd.DatetimeIndex) -> Floats:
        """The price that each interval is paid, NaN where the files have none."""
        if ENERGY not in self.published:
            return self._flat_energy(times)
        return self.published[ENERGY].over(self._intervals(times), None)[:, 0]

    def actual_reserve(self, product: ReserveSettings, blocks: Blocks) -> Floats:
        """The price at which each block cleared, NaN where the files have none."""
        if product.name not in self.published:
            return np.full(len(blocks), product.price)
        return self.published[product.name].over(blocks, None)[:, 0]

    def gaps(self, times: pd.DatetimeIndex, blocks: Mapping[str, Blocks] | None = None) -> str | None:
        """The cause and remedy of missing prices in these intervals and each product's blocks, if any."""
        faults = []
        for name, wanted in {ENERGY: self._intervals(times), **(blocks or {})}.items():
            if name not in self.published:
                continue
            is_missing = np.isnan(self.published[name].over(wanted, None)[:, 0])
            if is_missing.any():
                runs = day_runs(self.clock.local_days(wanted.starts[is_missing]).tolist())
                days = ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in runs[:3])
                faults.append(
                    f"The files of {table_of(name)} have no price for {wanted.hours[is_missing].sum():g} "
                    f"hours of {days}{' and later' * (len(runs) > 3)}."
                )
        remedy = "Nothing is paid for those hours. Add the missing prices to the files, and run again."
        return " ".join([*faults, remedy]) if faults else None

    def _intervals(self, times: pd.DatetimeIndex) -> Blocks:
        return intervals_as_spans(times, self.clock.step)

    def _flat_energy(self, times: pd.DatetimeIndex) -> Floats:
        prices = np.full(len(times), self.market.energy_price)
        for change in self.market.price_changes:
            if change.energy_price is not None:
                prices[times >= self.clock.day_start(change.start)] = change.energy_price
        return prices

    def _best(
        self, name: str, wanted: Blocks, flat: Floats, known_by: datetime | None, n_paths: int
    ) -> Floats:
        prices = np.full((len(wanted), n_paths), np.nan)
        sources = [known[name] for known in (self.published, self.forecast) if name in known]
        for days_back, series in itertools.product(range(REPEATED_DAYS + 1), sources):
            if not np.isnan(prices).any():
                break
            back = timedelta(days_back)
            spans = Blocks(wanted.starts - back, wanted.ends - back) if back else wanted
            prices = np.where(np.isnan(prices), series.over(spans, known_by, n_paths > 1), prices)
        return np.where(np.isnan(prices), flat[:, None], prices).T


def table_of(name: str) -> str:
    """The table of the farm file that holds a series, as messages name it."""
    return "[market.energy_prices]" if name == ENERGY else f"[reserve.prices] of {name!r}"
