"""Gathers a day's plan from the revisions that its bid and offers were made from."""

from typing import Any

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.audit import Bid
from windfm_lib.markets import PriceBook
from windfm_lib.markets.price_book import ENERGY, Series
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.report.archive import Archive
from windfm_lib.report.charts.plant import DayPlan
from windfm_lib.settings import Farm
from windfm_lib.settings.reserve import ReserveSettings
from windfm_lib.steps.forecasts.price_forecast import PRICE_FORECAST
from windfm_lib.steps.inputs.market_files import ENERGY_PRICES
from windfm_lib.steps.plant.offers import RESERVE_OFFERS
from windfm_lib.steps.plant.stored_offers import product_terms
from windfm_lib.warehouse.revision import Revision

_LOW_MEDIAN_HIGH = [QUANTILE_LEVELS.index(level) for level in (0.1, 0.5, 0.9)]


def offer_rows(archive: Archive, offers: Revision) -> pd.DataFrame:
    """The revision's rows, each with its product's name and `direction`."""
    return _with_directions(archive.rows(offers), product_terms(offers))


def binding_offers(bid: Bid) -> pd.DataFrame:
    """The same for a bid, with each product from its own gate. The last gate's copy may be outdated."""
    return _with_directions(bid.offers, product_terms(*bid.offer_parts))


def _with_directions(rows: pd.DataFrame, products: dict[str, ReserveSettings]) -> pd.DataFrame:
    rows = rows.fillna({"product": ReserveSettings().name})
    directions = {name: product.direction for name, product in products.items()}
    return rows.assign(direction=rows["product"].map(directions))


def day_plan_of(
    archive: Archive, forecast: Revision, bid: Bid, energy_offers: pd.DataFrame, trail: dict[str, Any]
) -> DayPlan:
    """`trail` is the audit trail of the bid, which rests on `forecast`."""
    rows, clock = archive.rows(forecast).query("is_primary"), archive.clock(forecast)
    times = pd.DatetimeIndex(rows["time"])
    limit_mw = np.full(len(times), np.inf)
    for run in trail["limits"]:
        limit_mw[(times >= pd.Timestamp(run["start"])) & (times < pd.Timestamp(run["end"]))] = run["mw"]
    offers = bid.offers_revision
    planned = offers.content.details.get("plan") if offers else None
    return DayPlan(
        forecast.day,
        times.append(times[-1:] + clock.step),
        np.stack(rows["quantiles_mw"].tolist())[:, _LOW_MEDIAN_HIGH].T,
        limit_mw,
        np.array(planned["state_mwh"], float) if planned else None,
        trail["battery"]["energy_mwh"],
        _prices_at_gate(archive, offers or forecast).energy(times, (offers or forecast).cutoff),
        binding_offers(bid),
        _scheduled_mw(energy_offers, times),
    )


def _scheduled_mw(offers: pd.DataFrame, times: pd.DatetimeIndex) -> Floats | None:
    """The position if the prices are high enough for every sale, and so for no purchase with a limit."""
    if offers.empty:
        return None
    cleared = offers[(offers["offer_mw"] > 0) | offers["price"].isna()]
    return cleared.groupby("time")["offer_mw"].sum().reindex(times, fill_value=0).to_numpy(float)


def _prices_at_gate(archive: Archive, revision: Revision) -> PriceBook:
    market = Farm.model_validate(archive.warehouse.context(revision)["settings"]).market
    published, forecast = {}, {}
    if market.energy_prices:
        day = revision.day
        is_offers = revision.asset == RESERVE_OFFERS.name and revision.row_count
        rows, known = (
            archive.inputs_of(revision, table) if is_offers else archive.between(table, day, day)
            for table in (PRICE_FORECAST, ENERGY_PRICES)
        )
        published[ENERGY] = Series.published(known)
        if len(rows := rows[rows["product"].isna() & (rows["day"] == day)]):
            forecast[ENERGY] = Series.forecast(rows)
    return PriceBook(market, archive.clock(revision), published, forecast)
