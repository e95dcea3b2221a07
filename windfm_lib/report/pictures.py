"""Which charts show an asset's revision, and its small picture for the Dagster UI."""

import logging
from collections.abc import Callable
from functools import partial

import pandas as pd

from windfm_lib.bidding import limit_profile
from windfm_lib.report.archive import Archive
from windfm_lib.report.canvas import to_png
from windfm_lib.report.charts import bids, forecasts, inputs, storage, uncertainty
from windfm_lib.report.panel import Chart
from windfm_lib.report.scores.forecasts import leaned_on
from windfm_lib.settings import Farm
from windfm_lib.sizing.synthetic import year_grid
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.catalog.inputs import GRID_LIMITS, SCADA_CLEAN
from windfm_lib.warehouse.revision import Revision

Composer = Callable[[Archive, Revision, pd.DataFrame], list[Chart]]


def asset_picture(warehouse: Warehouse, farm: Farm, revision: Revision) -> bytes | None:
    """A PNG of this revision. None if it has no rows, or its asset has no picture."""
    if revision.asset not in _COMPOSERS or not revision.row_count:
        return None
    title = f"{revision.asset}, {revision.day}{' (simulated farm)' if farm.simulated else ''}"
    try:
        return to_png(charts_of(Archive(warehouse, farm), revision), farm, title)
    except Exception:
        # A failure here would fail the asset, and Dagster would then skip the bid below it.
        logging.getLogger(__name__).exception("The picture of %s could not be drawn.", revision.label)
        return None


def charts_of(archive: Archive, revision: Revision) -> list[Chart]:
    """The rows are read now, and drawn later, when the warehouse is free again."""
    with archive.warehouse.connection():
        return _COMPOSERS[revision.asset](archive, revision, archive.rows(revision))


def _of_rows(draw: Callable[..., None]) -> Composer:
    return lambda archive, revision, rows: [lambda panel: draw(panel, rows)]


def _beside_outcome(draw: Callable[..., None]) -> Composer:
    def compose(archive: Archive, revision: Revision, rows: pd.DataFrame) -> list[Chart]:
        clean = archive.between(SCADA_CLEAN, revision.day, revision.day)
        return [lambda panel: draw(panel, rows, clean)]

    return compose


def _modes(archive: Archive, revision: Revision, rows: pd.DataFrame) -> list[Chart]:
    return [
        lambda panel: inputs.vmd_modes(panel, rows, revision.content.details["centre_frequencies_per_day"])
    ]


def _day_ahead_fit(archive: Archive, revision: Revision, rows: pd.DataFrame) -> list[Chart]:
    shares: list[Chart] = (
        [partial(forecasts.input_shares, inputs=used)] if (used := leaned_on(revision)) else []
    )
    return [partial(forecasts.model_losses, models=rows), *shares]


def _fan(archive: Archive, revision: Revision, rows: pd.DataFrame) -> list[Chart]:
    farm, day = archive.farm, revision.day
    instructions = archive.between(GRID_LIMITS, day, day) if farm.limit.file else None
    if instructions is not None:
        instructions = instructions[instructions["known_at"] <= revision.cutoff]
    times = rows.loc[rows["is_primary"], "time"]
    limit_mw = limit_profile(
        times, archive.clock(revision), farm.capacity_mw, farm.limit.windows, instructions
    )
    clean = archive.between(SCADA_CLEAN, day, day)
    return [partial(forecasts.forecast_fan, forecast=rows, limit_mw=limit_mw, clean=clean)]


def _synthetic_year(archive: Archive, revision: Revision, rows: pd.DataFrame) -> list[Chart]:
    return [partial(storage.curtailment_map, days_mw=year_grid(rows), days_label="Synthetic year")]


def _surface(archive: Archive, revision: Revision, rows: pd.DataFrame) -> list[Chart]:
    best = rows[rows["is_best"]].iloc[0]
    return [partial(storage.revenue_surface, surface=revision.content.details["surface"], best=best)]


_COMPOSERS: dict[str, Composer] = {
    "power_curve": _of_rows(inputs.turbine_curves),
    "scada_clean": _of_rows(inputs.cleaned_day),
    "vmd_components": _modes,
    "day_ahead_forecaster": _day_ahead_fit,
    "day_ahead_forecast": _fan,
    "error_intervals": _beside_outcome(uncertainty.error_bounds),
    "time_of_day_distribution": _of_rows(uncertainty.time_of_day_map),
    "forecast_screening": _of_rows(uncertainty.screened_day),
    "curtailment_year": _synthetic_year,
    "storage_config": _surface,
    "fm_capacity": _of_rows(bids.bid_methods),
    "reserve_offers": _of_rows(bids.block_offers),
    "intraday_forecast": _beside_outcome(forecasts.intraday_day),
    "intraday_capacity": _of_rows(bids.capacity_outlook),
    "fm_settlement": _of_rows(bids.settled_day),
}
