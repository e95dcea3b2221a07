"""Stage 2: from readings to the power that the wind made available."""

import pandas as pd

from windfm_assets.metadata import Figures, page_of
from windfm_lib.arrays import floats
from windfm_lib.forecasting.gaps import known_mean
from windfm_lib.steps.cleaning.scada import SCADA_CLEAN, VMD_COMPONENTS


@page_of(SCADA_CLEAN, is_in_main_chain=True)
def scada_clean(rows: pd.DataFrame) -> Figures:
    power_mw, available_mw = floats(rows, "power_mw"), floats(rows, "available_mw")
    return {
        "mean_power_mw": known_mean(power_mw),
        "mean_available_mw": known_mean(available_mw),
        "mean_curtailed_mw": known_mean(available_mw - power_mw),
        "flagged_share": (floats(rows, "flags") > 0).mean(),
    }


@page_of(VMD_COMPONENTS, is_in_main_chain=True)
def vmd_components(rows: pd.DataFrame) -> Figures:
    return {"mean_abs_remainder_mw": rows["remainder_mw"].abs().mean()}
