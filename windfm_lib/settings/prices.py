"""The `[market.energy_prices]` and `[reserve.prices]` tables: price series in the operators' own files."""

from datetime import time
from typing import Annotated

from pydantic import AfterValidator, Field

from windfm_lib.settings.base import Section
from windfm_lib.settings.sources import Column, TimeSeriesSource


def _without_offset(given: time) -> time:
    if given.tzinfo is not None:
        raise ValueError("this is a time on the farm's own clock. Leave out the offset.")
    return given


LocalTime = Annotated[time, AfterValidator(_without_offset)]


class PriceColumns(Section):
    """A name, a position from 1, or false for none. Those left out are recognised by name."""

    time: Column = Field(default=None, description="The stamp, or the delivery day if there is a `block`.")
    price: Column = Field(default=None, description="The price. It may be negative.")
    block: Column = Field(
        default=None, description="The block of the day: `POS_04_08`, `04:00-08:00`, or its number from 1."
    )
    tender: Column = Field(
        default=None, description="The auction's number. Of a block's auctions, the first is read."
    )


class PriceSource(TimeSeriesSource):
    """Prices by the interval or by the block, in place of the flat price."""

    columns: PriceColumns = Field(default_factory=PriceColumns, description="Which column holds what.")
    unit: str | None = Field(
        default=None,
        min_length=1,
        description="Such as `EUR/MWh`, `ct/kWh`, `EUR/MW/h`, or `EUR/MW` for a whole block. By default the "
        "header's, else that of the flat price.",
    )
    published: LocalTime | None = Field(
        default=None,
        description="Local time on the day before from which a day's prices are known. Without it, each "
        "price is known only when its interval ends.",
    )
