"""Scores cleaned rows against the simulator's truth."""

import numpy as np
import pandas as pd

from windfm_lib.flags import Flag
from windfm_lib.simulation.farm import SimulatedFarm

NOT_A_FAULT = np.int32(Flag.CURTAILED)


def turbine_outcomes(farm: SimulatedFarm, turbine_flags: pd.DataFrame) -> pd.DataFrame:
    """The turbines' truth, with `is_found` for a flag of a fault and `is_accused` for any undeserved flag."""
    truth = farm.turbine_truth
    flags = turbine_flags.reindex(farm.truth["time"]).to_numpy().ravel()
    return truth.assign(**_outcomes(flags, truth["is_curtailed"].to_numpy()))


def score_cleaning(farm: SimulatedFarm, rows: pd.DataFrame, turbine_flags: pd.DataFrame) -> dict[str, float]:
    """Shares of faults found and of good points flagged, and relative errors of the curtailed energy.

    A point whose fault is too slight to be visible counts as neither faulty nor good.
    """
    truth, points = farm.truth, turbine_outcomes(farm, turbine_flags)
    rows = rows.set_index("time").reindex(truth["time"]).reset_index()
    points = points.assign(is_faulty=points["fault"] != "")
    intervals = points.groupby("time")[["is_faulty", "is_visible", "is_curtailed"]].any()
    intervals = intervals.assign(**_outcomes(rows["flags"].to_numpy(), intervals["is_curtailed"].to_numpy()))
    scores = {}
    for level, outcomes in (("turbine", points), ("farm", intervals)):
        scores[f"{level}_faults_found"] = outcomes["is_found"][outcomes["is_visible"]].mean()
        scores[f"{level}_good_flagged"] = outcomes["is_accused"][~outcomes["is_faulty"]].mean()
    for name, floor in (("withheld_energy_error", "power_mw"), ("over_limit_energy_error", "limit_mw")):
        estimated, true = (
            (table["available_mw"] - table[floor]).clip(lower=0).sum() for table in (rows, truth)
        )
        scores[name] = estimated / true - 1
    return {name: float(score) for name, score in scores.items()}


def _outcomes(flags: np.ndarray, is_curtailed: np.ndarray) -> dict[str, np.ndarray]:
    is_found = flags & ~NOT_A_FAULT != 0
    return {"is_found": is_found, "is_accused": is_found | ((flags != 0) & ~is_curtailed)}
