"""Whether VMD components help the day-ahead forecast, on Longyuan site 02: 240 days to fit, 120 to test.

python -m benchmarks forecasting.day_ahead_vmd DATA/longyuan
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.datasets.longyuan import CLOCK, load_site
from windfm_lib.clock import days_between
from windfm_lib.decomposition import decompose_trailing
from windfm_lib.forecasting import build_samples, fit_day_ahead, score_forecasts
from windfm_lib.settings.forecast import ForecastSettings
from windfm_lib.settings.intraday import VmdSettings

# Not published. The highest reading is 47.2 MW.
CAPACITY_MW = 48.0
TRAINING_DAYS, TEST_DAYS = 240, 120


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds 02.csv")
    clean, weather = load_site(parser.parse_args().folder / "02.csv", CAPACITY_MW)
    days = days_between(CLOCK.day_of(clean["time"].min()), CLOCK.day_of(clean["time"].max()))
    power_mw = clean.set_index("time")["available_mw"].reindex(CLOCK.intervals(days[0], days[-1]))
    before_gates = pd.DatetimeIndex([CLOCK.gate(day) - CLOCK.step for day in days[1:]]).as_unit("us")
    parts = decompose_trailing(power_mw, before_gates, CAPACITY_MW, VmdSettings())
    vmd = pd.DataFrame(
        {"time": before_gates, "modes_mw": list(parts.modes_mw), "remainder_mw": parts.remainder_mw}
    )

    test_days = days[TRAINING_DAYS + 1 :][:TEST_DAYS]
    by_model = {}
    for use_vmd in (False, True):
        settings = ForecastSettings(models=("trees", "mlp", "blend"), use_vmd=use_vmd)
        samples = build_samples(days, CLOCK, CAPACITY_MW, weather, clean, settings, vmd)
        fit = fit_day_ahead(samples.take(range(TRAINING_DAYS)), settings, seed=0)
        forecasts = [fit.predict(samples.on_day(day)).quantiles_mw for day in test_days]
        for model in settings.models:
            by_model[f"{model}, use_vmd = {use_vmd}"] = np.concatenate([day[model] for day in forecasts])
    times = CLOCK.intervals(test_days[0], test_days[-1])
    scores = score_forecasts(times, by_model, power_mw[times].to_numpy(), CLOCK, CAPACITY_MW)
    print(
        scores.loc[scores["group_by"] == "overall", ["model", "pinball_pu", "mae_mw"]]
        .round(5)
        .to_string(index=False)
    )
