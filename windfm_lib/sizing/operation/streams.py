"""What a farm's battery can earn from, beside its curtailed wind."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import time

import pandas as pd

from windfm_lib.markets import Calls, PriceBook
from windfm_lib.settings.reserve import ReserveSettings


@dataclass(frozen=True)
class Streams:
    """The markets of the days of history.

    `book` has their prices, and `products` are the reserve products that the battery may sell.
    `recorded_calls` gives a product's calls in the intervals that start at the given times. Without it,
    and in its gaps, each product is called by its `called_share`.
    """

    book: PriceBook
    products: tuple[ReserveSettings, ...] = ()
    recorded_calls: Callable[[ReserveSettings, pd.DatetimeIndex], Calls] | None = None

    @property
    def energy_published(self) -> time | None:
        """The local time on the day before from which a day's energy prices are known, if there is one."""
        source = self.book.market.energy_prices
        return source.published if source else None
