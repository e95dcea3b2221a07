"""Runs each case as a full backtest on a copy of the warehouse, where unchanged steps are already done."""

import io
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windfm_lib.clock import days_between
from windfm_lib.engine.pipeline import Progress
from windfm_lib.engine.workers import Workers
from windfm_lib.errors import WindfmError
from windfm_lib.settings import Farm
from windfm_lib.steps import Pipeline
from windfm_lib.steps.cleaning import SCADA_CLEAN
from windfm_lib.steps.forecasts.day_ahead import DAY_AHEAD_FORECAST
from windfm_lib.steps.forecasts.late_orders import CURTAILMENT_RISK
from windfm_lib.steps.forecasts.price_forecast import PRICE_FORECAST
from windfm_lib.steps.plant.ledger import LEDGER
from windfm_lib.steps.plant.settlement import PLANT_SETTLEMENT
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.upkeep import back_up, copy_for_study
from windfm_lib.what_if.cases import Case


def compare(cases: Sequence[Case], first: date, last: date, progress: Progress | None = None) -> pd.DataFrame:
    """A row for each case, over the settled days from `first` to `last`. The first case is the yardstick.

    The columns are `case`, `days`, `revenue`, `revenue_change` against the first case, `battery_adds` over
    wind alone after wear, `offers_accepted`, `offers_met_share` and `curtailment_saved_mwh`. Then come the
    streams that add up to `revenue`, what forecast errors cost, how much of that the battery saved, and its
    worth against a wind farm that pays for its own errors.
    A battery with telemetry is simulated in every case, the first too.
    Raises `WindfmError` if a case fails on any day, or has no settled day.
    """
    farm, days = cases[0].farm, days_between(first, last)
    progress = progress or (lambda *_: None)
    with tempfile.TemporaryDirectory() as scratch, closing(Workers(farm.operations)) as workers:
        shared = _in_folder(farm, Path(scratch))
        if (record := Warehouse(farm.state_folder)).exists:
            copy_for_study(record, shared.state_folder)
        # Forecasts that the farm has not stored yet are made once, for all cases.
        with closing(Pipeline(shared, progress=progress)) as pipeline:
            for forecast in (DAY_AHEAD_FORECAST, CURTAILMENT_RISK, PRICE_FORECAST):
                if forecast.belongs_to(farm):
                    pipeline.materialize(forecast.name, days)
            if farm.battery and _has_telemetry(pipeline, days):
                cases = [_with_simulated_battery(case) for case in cases]
        jobs = ((case, days, _packed_state(case.farm, pipeline.warehouse)) for case in cases)
        rows = []
        progress("cases", 0, len(cases))
        for row in workers.map(_run_case, jobs):
            rows.append(row)
            progress("cases", len(rows), len(cases))
    table = pd.DataFrame(rows)
    table.insert(3, "revenue_change", table["revenue"] - table["revenue"].iloc[0])
    return table


def _has_telemetry(pipeline: Pipeline, days: list[date]) -> bool:
    made = (one.revision for one in pipeline.materialize(SCADA_CLEAN.name, days).values() if one.revision)
    return bool(
        pipeline.warehouse.frame(SCADA_CLEAN, made)[["battery_mw", "battery_state_mwh"]].count().any()
    )


def _with_simulated_battery(case: Case) -> Case:
    """Telemetry tells what one battery did under one set of offers, and nothing of any other."""
    if case.farm.battery is None:
        return case
    battery = case.farm.battery.model_copy(update={"use_telemetry": False})
    return Case(
        case.farm.model_copy(update={"battery": battery}), case.changes | {"battery.use_telemetry": False}
    )


def _in_folder(farm: Farm, folder: Path, **operations: Any) -> Farm:
    changed = farm.operations.model_copy(update={"state_dir": str(folder), **operations})
    return farm.model_copy(update={"operations": changed})


def _packed_state(farm: Farm, shared: Warehouse) -> bytes:
    """The shared warehouse with the files as this case reads them, since a worker may not see the files."""
    with tempfile.TemporaryDirectory() as scratch:
        own = _in_folder(farm, Path(scratch))
        back_up(shared, own.state_folder)
        pipeline = Pipeline(own)
        for source in pipeline.intake.scans:
            pipeline.update(source, [pipeline.intake.timeline.first_day])
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for path in _stored_files(pipeline.warehouse):
                archive.write(path, path.relative_to(own.state_folder).as_posix())
        return packed.getvalue()


def _stored_files(warehouse: Warehouse) -> Iterator[Path]:
    yield warehouse.path
    yield from warehouse.artifacts.folder.glob("*")


def _run_case(case: Case, days: list[date], state: bytes) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        farm = _in_folder(case.farm, Path(scratch), workers=1, dask_scheduler=None)
        with zipfile.ZipFile(io.BytesIO(state)) as archive:
            archive.extractall(farm.state_folder)
        pipeline = Pipeline(farm, tolerant=True)
        outcomes = pipeline.materialize(PLANT_SETTLEMENT.name, days)
        for day, outcome in outcomes.items():
            if outcome.failure:
                raise WindfmError(f"The case {case.label!r} failed on {day}. {outcome.failure}")
        made = [one.revision for one in outcomes.values() if one.revision and one.revision.row_count]
        if not made:
            reason = outcomes[days[-1]].too_early or "Choose days that the readings cover."
            raise WindfmError(f"No day from {days[0]} to {days[-1]} can be settled. {reason}")
        for revision in pipeline.warehouse.current(LEDGER.name, days[0], days[-1]).values():
            # Leaving such a day out of one case alone would make the cases differ by that.
            if cause := next(iter(revision.content.warnings.values()), None):
                raise WindfmError(f"The case {case.label!r} cannot be settled on {revision.day}. {cause}")
        return {"case": case.label, **_totals(pipeline.warehouse.frame(PLANT_SETTLEMENT, made))}


def _totals(settled: pd.DataFrame) -> dict[str, Any]:
    total = settled.drop(columns="day").sum()
    adds = total["revenue"] - total["wear_cost"] - total["wind_alone_revenue"]
    return {
        "days": len(settled),
        "revenue": total["revenue"],
        "battery_adds": adds,
        "offers_accepted": int(total["accepted_offers"]),
        "offers_met_share": total["met_offers"] / (total["accepted_offers"] or np.nan),
        "curtailment_saved_mwh": total["wind_alone_curtailed_mwh"] - total["curtailed_mwh"],
        "energy": total["energy_revenue"]
        - total[["imbalance_revenue", "called_energy_revenue", "support_revenue"]].sum(),
        "imbalance": total["imbalance_revenue"],
        "called_energy": total["called_energy_revenue"],
        "support": total["support_revenue"],
        "reserve": total["reserve_revenue"],
        "penalty": 0.0 - total["penalty"],
        "imbalance_cost": total["imbalance_cost"],
        "imbalance_cost_saved": total["wind_alone_imbalance_cost"] - total["imbalance_cost"],
        "battery_worth": adds + total["wind_alone_imbalance_cost"],
    }
