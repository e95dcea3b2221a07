"""GEFCom2014's wind track: ten farms, each month of 2013 forecast from all earlier data, 99 quantiles.

    python -m benchmarks forecasting.gefcom DATA/gefcom2014 --weather all

No power of the month itself is seen, by the models or by calibration. The peers are the competition's
leaderboard and the library's own single models.
"""

import argparse
import json
import time
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.datasets.gefcom import CAPACITY_MW, CLOCK, ZONES, load_clean, load_weather
from windfm_lib.clock import days_between
from windfm_lib.forecasting import (
    Samples,
    Standstills,
    build_samples,
    calibrate,
    calibration_window,
    fit_day_ahead,
)
from windfm_lib.forecasting.scores import CONFIDENCES_PCT, central_interval, picp, pinball
from windfm_lib.settings.forecast import ForecastSettings

LEVELS = tuple(percent / 100 for percent in range(1, 100))
MONTHS = tuple(str(month) for month in pd.period_range("2013-01", "2013-12", freq="M"))
# Chosen on 2012. The protocol gives no power within the month, so there is no history to read.
SETTINGS = ForecastSettings(models=("trees", "mlp", "blend"), use_power_history=False)
PRODUCT = "primary, calibrated"


@lru_cache(maxsize=1)
def _zone_data(folder: Path, zone: int, whose: str) -> tuple[pd.DataFrame, pd.DataFrame, Samples]:
    weather = pd.concat([load_weather(folder, other) for other in (ZONES if whose == "all" else [zone])])
    clean = load_clean(folder, zone)
    days = days_between(*(CLOCK.day_of(clean["time"].iloc[row]) for row in (0, -1)))
    return clean, weather, build_samples(days, CLOCK, CAPACITY_MW, weather, clean, SETTINGS)


def forecast_month(folder: Path, zone: int, month: str, whose: str) -> dict[str, np.ndarray]:
    """The month's quantiles by model, and under `PRODUCT` those that a bid would rest on."""
    clean, weather, samples = _zone_data(folder, zone, whose)
    period = pd.Period(month)
    days = days_between(period.start_time.date(), period.end_time.date())
    fit = fit_day_ahead(samples.take(range(samples.days.index(days[0]))), SETTINGS, seed=0, levels=LEVELS)
    earlier = clean[clean["time"] < CLOCK.day_start(days[0])]
    blind = build_samples(days, CLOCK, CAPACITY_MW, weather, earlier, SETTINGS)
    forecasts = [fit.predict(blind.on_day(day)).quantiles_mw for day in days]
    by_model = {model: np.concatenate([day[model] for day in forecasts]) for model in forecasts[0]}
    known_mw = earlier.set_index("time")["available_mw"]
    standstills = Standstills.find(fit.out_of_sample, known_mw, CLOCK, CAPACITY_MW, SETTINGS, LEVELS)
    past = calibration_window(fit.out_of_sample, standstills.running_mw, SETTINGS)
    # Persistence has nothing to persist in a month without readings.
    del by_model["persistence"]
    return by_model | {PRODUCT: calibrate(by_model[fit.primary], *past, CAPACITY_MW, SETTINGS, LEVELS)}


def score_month(task: tuple[int, str], folder: Path, whose: str, results: Path, stop_at: float) -> list[dict]:
    """A row of scores per model: kept from an earlier run, or computed if there is time left."""
    zone, month = task
    path = results / f"{whose}-{zone:02}-{month}.json"
    if not path.exists() and time.time() < stop_at:
        started = time.process_time()
        by_model = forecast_month(folder, zone, month, whose)
        clean = _zone_data(folder, zone, whose)[0]
        actual_mw = clean.loc[clean["time"].dt.strftime("%Y-%m") == month, "available_mw"].to_numpy()
        known = np.isfinite(actual_mw)
        shared = {"zone": zone, "month": month, "cpu_seconds": time.process_time() - started}
        rows = [{"model": m, **shared, **_scores(q[known], actual_mw[known])} for m, q in by_model.items()]
        path.write_text(json.dumps(rows))
    return json.loads(path.read_text()) if path.exists() else []


def _scores(quantiles_mw: np.ndarray, actual_mw: np.ndarray) -> dict[str, float]:
    return {"pinball": pinball(quantiles_mw, actual_mw, LEVELS) / CAPACITY_MW} | {
        f"picp_{percent}": picp(*central_interval(quantiles_mw, percent / 100, LEVELS), actual_mw)
        for percent in CONFIDENCES_PCT
    }


def report(scores: pd.DataFrame, folder: Path) -> None:
    product = scores[scores["model"] == PRODUCT]
    print(scores.groupby("model", sort=False).mean(numeric_only=True).filter(regex="^pi").round(5), "\n")
    by_month = pd.read_csv(folder / "leaderboard.csv", index_col="team").iloc[:4].T
    by_month.insert(0, "windfm", product.groupby("month")["pinball"].mean())
    means = {"mean": by_month.mean(), "months that all have": by_month.dropna().mean()}
    print(pd.concat([by_month, pd.DataFrame(means).T]).round(5).to_string())
    print(f"\n{len(product)} fits took {product['cpu_seconds'].sum() / 60:.1f} CPU-minutes.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="the competition's CSV files")
    parser.add_argument("--weather", choices=("own", "all"), default="all", help="whose weather a farm sees")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--resume", type=Path, help="keep finished fits' scores here, and skip those fits")
    parser.add_argument("--minutes", type=float, default=np.inf, help="start no fit after this long")
    arguments = parser.parse_args()
    tasks = [(zone, month) for zone in ZONES for month in MONTHS]
    with TemporaryDirectory() as scratch, ProcessPoolExecutor(arguments.workers) as pool:
        results = arguments.resume or Path(scratch)
        results.mkdir(parents=True, exist_ok=True)
        stop_at = time.time() + 60 * arguments.minutes
        score = partial(
            score_month, folder=arguments.folder, whose=arguments.weather, results=results, stop_at=stop_at
        )
        done = [rows for rows in pool.map(score, tasks) if rows]
    if len(done) < len(tasks):
        print(f"{len(done)} of {len(tasks)} fits are done. Run again with the same --resume.")
    else:
        report(pd.DataFrame([row for rows in done for row in rows]), arguments.folder)
