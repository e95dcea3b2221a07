"""Reads energy and reserve prices, each row with the moment from which it was known."""

from pathlib import Path

import numpy as np
import pandas as pd

from windfm_lib.clock import ONE_DAY, MarketClock
from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.numbers import GARBLED
from windfm_lib.ingest.columns.names import TIME_NAMES
from windfm_lib.ingest.faults import counted, quoted
from windfm_lib.ingest.markets.price_periods import HOUR_SECONDS, labelled_periods, stamped_periods
from windfm_lib.ingest.markets.price_units import REMEDY, PriceUnit, currency_code, parse_unit, unit_in_header
from windfm_lib.ingest.request import Kind, Part, Request
from windfm_lib.ingest.rows.batch import Arrays, Batch, load_batch, require_rows
from windfm_lib.ingest.rows.cache import ParsedCache
from windfm_lib.ingest.series.merging import Groups
from windfm_lib.ingest.series.steps import as_timestamps, set_aside_strays
from windfm_lib.ingest.sources.result import Ingested, files_by_day, forms_of
from windfm_lib.markets.blocks import delivery_days
from windfm_lib.markets.price_book import ENERGY, table_of
from windfm_lib.markets.spans import intervals_as_spans, mean_over, spans_of
from windfm_lib.settings import Farm
from windfm_lib.settings.prices import PriceSource
from windfm_lib.settings.reserve import ReserveSettings

PRICES = Kind(
    "prices",
    {
        "time": (
            "(?:hour|time)(?:utc)?|datefrom|settlementdate|delivery(?:start|date|day)|efadate",
            *TIME_NAMES,
        ),
        "tender": ("tender(?:number)?",),
        "block": ("block|product(?:name)?|efa(?:block)?|settlementperiod|时段",),
        "price": ("rrp", "price|preis|[电单]价|价格", r"\w*(?:price|preis|电价|价格)\w*", r"\w*mwh\w*"),
    },
    required=(("time",), ("price",)),
    text_roles=("block",),
)
# With more of the periods in conflict than this, the files hold several series.
_MOST_CONFLICTS = 0.25


def read_prices(
    farm: Farm, product: ReserveSettings | None = None, cache_dir: Path | None = None
) -> Ingested:
    """The prices of `[market.energy_prices]`, or of a product's `[reserve.prices]`, in order of time.

    Columns: product, time, end, price and known_at. A price is per MWh, per MW and hour, or per MW of
    mileage. A period without a price has no row. Raises InputError for files that cannot be used.
    """
    source, name = (product.prices, product.name) if product else (farm.market.energy_prices, ENERGY)
    if source is None:
        raise InputError(f"The farm file has no {table_of(name)}. Add one.")
    columns = source.columns.model_dump(exclude_none=True)
    request = Request(PRICES, source, farm.timezone, None, columns, stamp=source.stamp)
    cache = ParsedCache(cache_dir, f"prices {name}") if cache_dir else None
    batch = load_batch(farm.folder, source.files, request, cache)
    require_rows(batch)
    rows = _in_periods(batch, source, product, farm)
    set_aside_strays(batch, rows)
    # Offers made by the gate go to a block's first auction. A later one only buys what that left.
    batch.set_aside(rows, rows["tender"] > rows["tender"].min(), "belonging to a later tender")
    files = files_by_day(batch, rows["part"], rows["time"], farm.clock())
    rows, repeats = _merge_repeats(batch, rows)
    frame = pd.DataFrame(
        {key: as_timestamps(rows[key]) for key in ("time", "end")} | {"price": rows["price"]}
    )
    if source.step_minutes:
        frame = _averaged(frame, farm.clock(source.step_minutes))
    frame = frame.assign(product=name, known_at=_known_at(frame, source, product, farm.clock()))
    step_minutes = round((frame["end"] - frame["time"]).median().total_seconds() / 60)
    return Ingested(
        frame, tuple(batch.files), files, step_minutes, tuple(batch.warnings), forms_of(batch), repeats
    )


def _in_periods(batch: Batch, source: PriceSource, product: ReserveSettings | None, farm: Farm) -> Arrays:
    """All rows that have a price, each with the `time` and `end` of its period and in the standard unit."""
    clock = MarketClock(source.timezone or farm.timezone, step_minutes=1)
    for place, part in zip(batch.places, batch.parts, strict=True):
        try:
            _standardise(part, source, product, clock)
            batch.warnings += [f"{place}: {note}" for note in _check_currency(part, farm)]
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    rows = batch.stack()
    is_stamped = rows["end"] == 0
    if is_stamped.any():
        stamps = rows["time"][is_stamped]
        rows["time"][is_stamped], rows["end"][is_stamped] = stamped_periods(
            stamps, source.stamp, product, farm.clock(5)
        )
    is_usable = np.isfinite(rows["price"]) & (rows["end"] > rows["time"])
    if not is_usable.any():
        raise InputError(f"{batch.places[0]}: no row has a price. Check `columns.price` and `rows`.")
    rows = {role: values[is_usable] for role, values in rows.items()}
    rows["price"] /= np.where(rows.pop("is_per_block"), (rows["end"] - rows["time"]) / HOUR_SECONDS, 1)
    return rows


def _standardise(
    part: Part, source: PriceSource, product: ReserveSettings | None, clock: MarketClock
) -> None:
    """Give a part's rows their unit, and their period if a block names it. Else `end` is left at zero."""
    unit, arrays = _unit(part, source, product), part.arrays
    is_per_block = unit.per == "MW" and product is not None and not product.is_paid_by_mileage
    part.units["price"] = unit.text
    has_dates_alone = not clock.minutes_of_day(as_timestamps(arrays["time"])).any()
    if "block" in arrays and has_dates_alone:
        starts, ends = labelled_periods(part, product, clock)
    else:
        part.columns.pop("block", None)
        starts, ends = arrays["time"], np.zeros(len(part), np.int64)
    part.arrays = {
        "line": arrays["line"],
        "time": starts,
        "end": ends,
        "price": np.where(arrays["price"] == GARBLED, np.nan, arrays["price"]) * unit.factor,
        "tender": np.nan_to_num(arrays.get("tender", np.ones(len(part))), nan=1, posinf=1),
        "is_per_block": np.full(len(part), is_per_block),
    }


def _unit(part: Part, source: PriceSource, product: ReserveSettings | None) -> PriceUnit:
    is_mileage = product is not None and product.is_paid_by_mileage
    if source.unit is None:
        usual = "per MW of mileage" if is_mileage else "per MW and hour" if product else "per MWh"
        unit = unit_in_header(part.columns["price"][0]) or PriceUnit(f"not stated, so {usual}", None, 1, None)
    elif stated := parse_unit(source.unit):
        unit = stated
    else:
        raise InputError(f"the price unit {quoted(source.unit)} is unknown. {REMEDY}")
    if (unit.per == "MW" and product is None) or (unit.per == "MWh" and is_mileage):
        raise InputError(f"{quoted(unit.text)} is no unit for {'mileage' if product else 'energy'}. {REMEDY}")
    return unit


def _check_currency(part: Part, farm: Farm) -> list[str]:
    """Prices are never converted. A currency that the farm file leaves open only mislabels them."""
    unit, own = parse_unit(part.units["price"]), currency_code(farm.market.currency)
    if unit is None or unit.currency is None or own in (None, unit.currency):
        return []
    fault = (
        f"its prices are in {unit.currency}, but the market's currency is {farm.market.currency}. "
        f'Set currency = "{unit.currency}" under [market], or choose another `columns.price`.'
    )
    if "currency" in farm.market.model_fields_set:
        raise InputError(fault)
    return [fault]


def _merge_repeats(batch: Batch, rows: Arrays) -> tuple[Arrays, int]:
    groups = Groups(rows["time"] * 2**20 + (rows["end"] - rows["time"]))
    merged = {key: groups.first(rows[key]) for key in ("time", "end", "part", "line")}
    merged["price"], is_conflict = groups.agreed(rows["price"])
    if is_conflict.mean() > _MOST_CONFLICTS:
        raise InputError(
            f"{batch.locate(merged, is_conflict)}: {counted(int(is_conflict.sum()), 'period')} with several "
            'prices. Keep one product, area or run with `rows`, as in rows = { PRODUCT = "POS_*" }.'
        )
    batch.set_aside(
        merged, is_conflict, "a period that has another price too. Choose between them with `rows`"
    )
    overlaps = np.append(False, merged["time"][1:] < merged["end"][:-1])
    if overlaps.any():
        raise InputError(
            f"{batch.locate(merged, overlaps)}: a period starts before the one before it ends. "
            "Leave out the files or rows that give the same hours at another step."
        )
    return merged, groups.repeats


def _averaged(frame: pd.DataFrame, clock: MarketClock) -> pd.DataFrame:
    times = clock.intervals(clock.day_of(frame["time"].iloc[0]), clock.day_of(frame["end"].iloc[-1]))
    prices = mean_over(intervals_as_spans(times, clock.step), spans_of(frame), frame["price"].to_numpy())
    return pd.DataFrame({"time": times, "end": times + clock.step, "price": prices}).dropna(ignore_index=True)


def _known_at(
    frame: pd.DataFrame, source: PriceSource, product: ReserveSettings | None, clock: MarketClock
) -> pd.DatetimeIndex:
    if source.published is None:
        return pd.DatetimeIndex(frame["end"])
    times = pd.DatetimeIndex(frame["time"])
    days = delivery_days(product, times, clock) if product else clock.local_days(times)
    distinct, positions = np.unique(days, return_inverse=True)
    moments = [clock.instant(day - ONE_DAY, source.published) for day in distinct.tolist()]
    return pd.DatetimeIndex(moments).as_unit("us")[positions]
