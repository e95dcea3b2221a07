"""Rebuilds Table 4 of paper B, and the validation and screening tables of paper C, on real farms.

B is doi:10.16527/j.issn.1003-6954.20210209; the peer is the plain quantiles of the same past errors.
C is doi:10.3969/j.issn.1006-6047.2014.05.006; the peer is the fitted year's bins without any curve.

Usage: python -m benchmarks uncertainty.error_intervals DATA
"""

import sys
import time
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.arima.model import ARIMA

from benchmarks.datasets import gefcom, longyuan
from windfm_lib.clock import ONE_DAY, days_between
from windfm_lib.forecasting import build_samples, fit_day_ahead
from windfm_lib.forecasting.scores import picp, pinaw, winkler
from windfm_lib.ingest import read_scada
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings import Farm
from windfm_lib.settings.forecast import ForecastSettings
from windfm_lib.settings.intervals import IntervalSettings, TimeOfDaySettings
from windfm_lib.uncertainty import error_intervals, fit_time_of_day, screen_forecast, screening_scores

CLOCK = longyuan.CLOCK
SITES_MW = {"09": 100, "02": 50, "11": 200}
FIRST_READING, FIRST_SCORED, LAST_SCORED = date(2021, 11, 2), date(2022, 5, 1), date(2022, 10, 31)
SETTINGS = IntervalSettings(confidences=(0.8, 0.95))


def vendor_record(path: Path, capacity_mw: float) -> pd.DataFrame:
    columns = {"time": "DATATIME", "power": "YD15", "forecast_power": "PREPOWER"}
    scada = {"files": str(path.resolve()), "power_unit": "kW", "columns": columns}
    farm = Farm.model_validate(
        {"name": path.stem, "capacity_mw": capacity_mw, "timezone": CLOCK.timezone, "scada": scada}
    )
    rows = read_scada(farm).rows
    return rows[["time", "forecast_mw"]].assign(actual_mw=rows["power_mw"].clip(0, capacity_mw))


def own_record(path: Path, capacity_mw: float) -> pd.DataFrame:
    """The median of our trees, refitted every two months on the days that had ended by then."""
    clean, weather = longyuan.load_site(path, capacity_mw)
    settings, parts = ForecastSettings(models=("trees",), primary="trees"), []
    for day in days_between(date(2022, 3, 1), LAST_SCORED):
        if day.day == 1 and day.month % 2:
            past_days = days_between(FIRST_READING, day - 2 * ONE_DAY)
            fit = fit_day_ahead(
                build_samples(past_days, CLOCK, capacity_mw, weather, clean, settings), settings, 0
            )
        forecast = fit.predict(build_samples([day], CLOCK, capacity_mw, weather, clean, settings))
        median_mw = forecast.quantiles_mw[forecast.primary][:, QUANTILE_LEVELS.index(0.5)]
        parts.append(pd.DataFrame({"time": CLOCK.intervals(day), "forecast_mw": median_mw}))
    return pd.concat(parts).merge(clean.rename(columns={"available_mw": "actual_mw"}), how="left")


def interval_scores(record: pd.DataFrame, capacity_mw: float) -> tuple[pd.DataFrame, float]:
    """Each day's intervals from the errors known at its gate, and the CPU time that a day takes."""
    by_time, parts, seconds = record.set_index("time"), [], []
    for day in days_between(FIRST_SCORED, LAST_SCORED):
        times, gate = CLOCK.intervals(day), CLOCK.gate(day)
        forecast_mw = by_time["forecast_mw"].reindex(times).clip(0, capacity_mw).to_numpy()
        if np.isnan(forecast_mw).any():
            continue
        past = record[record["time"].between(gate - SETTINGS.history_days * ONE_DAY, gate, "left")]
        started = time.process_time()
        parts.append(error_intervals(times, forecast_mw, past, CLOCK, capacity_mw, SETTINGS, seed=0).rows)
        seconds.append(time.process_time() - started)
        errors_mw = past["actual_mw"] - past["forecast_mw"].clip(0, capacity_mw)
        for confidence in SETTINGS.confidences:
            levels = {"lower_mw": 0.5 - confidence / 2, "upper_mw": 0.5 + confidence / 2}
            bounds = {
                side: (forecast_mw + errors_mw.quantile(q)).clip(0, capacity_mw) for side, q in levels.items()
            }
            parts.append(
                pd.DataFrame({"time": times, "method": "plain quantiles", "confidence": confidence} | bounds)
            )
    rows = pd.concat(parts).merge(record[["time", "actual_mw"]].dropna())
    scores = {}
    for (confidence, method), of in rows.groupby(["confidence", "method"], dropna=False):
        band = [of[name].to_numpy() for name in ("lower_mw", "upper_mw", "actual_mw")]
        scores[confidence, method] = {
            "PICP": picp(*band),
            "PINAW": pinaw(*band),
            "Winkler": winkler(*band, confidence) / capacity_mw,
            "storage": of["storage_need_mw"].mean() / capacity_mw,
        }
    return 100 * pd.DataFrame(scores).T, float(np.mean(seconds))


def print_paper_b(folder: Path) -> None:
    cases = [(site, "the vendor's forecast", vendor_record) for site in SITES_MW] + [
        ("09", "our median", own_record)
    ]
    for site, label, load in cases:
        scores, seconds = interval_scores(load(folder / f"{site}.csv", SITES_MW[site]), SITES_MW[site])
        print(f"Longyuan {site}, {label}, in % ({1000 * seconds:.0f} CPU-ms a day)\n{scores.round(1)}\n")


def print_paper_c(folder: Path) -> None:
    """Curves from 2012 are validated on 2013, and screen a one-hour ARMA(2, 1) forecast of 2013."""
    clock, capacity_mw = gefcom.CLOCK, gefcom.CAPACITY_MW
    validations, screenings = [], []
    for zone in gefcom.ZONES:
        clean = gefcom.load_clean(folder, zone)
        is_2013 = (clean["time"].dt.year == 2013).to_numpy()
        fitted, later = (
            fit_time_of_day(clean[year], clock, capacity_mw, TimeOfDaySettings())
            for year in (~is_2013, is_2013)
        )
        curve, bins = (np.stack(fitted[name]) for name in ("fitted_probabilities", "bin_probabilities"))
        curve_miss, bin_miss = ((own - np.stack(later["bin_probabilities"])) / 0.1 for own in (curve, bins))
        validations.append(
            fitted[["minute_of_day", "curve", "r_squared", *fitted.filter(like="sse_")]].assign(
                p0_error=(fitted["p0"] - later["p0"]).abs(),
                rmse=np.sqrt((curve_miss**2).mean(axis=1)),
                mae=np.abs(curve_miss).mean(axis=1),
                rmse_of_plain_bins=np.sqrt((bin_miss**2).mean(axis=1)),
            )
        )
        power_mw = clean["available_mw"].to_numpy()
        arma = ARIMA(power_mw[~is_2013], order=(2, 0, 1)).fit(cov_type="none").apply(power_mw)
        forecast_mw = arma.fittedvalues[is_2013].clip(0, capacity_mw)
        for confidence in (0.8, 0.95):
            settings = TimeOfDaySettings(confidence=confidence)
            screened = screen_forecast(
                fitted, clean["time"][is_2013], forecast_mw, clock, capacity_mw, settings
            )
            scores = screening_scores(screened, power_mw[is_2013], capacity_mw)
            screenings.append(scores.assign(confidence=confidence))
    table = pd.concat(validations)
    print(f"GEFCom2014, 10 farms. Curves chosen: {table['curve'].value_counts().to_dict()}")
    table = table.drop(columns="curve").set_index("minute_of_day")
    print(
        table.groupby(level=0).mean().iloc[::2].round(3), table.agg(["mean", "min", "max"]).round(3), sep="\n"
    )
    print("\nScreening, mean of the farms")
    print(pd.concat(screenings).groupby(["confidence", "is_inside"]).mean().round(3))


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    pd.set_option("display.width", 160, "display.max_columns", 20)
    print_paper_b(Path(sys.argv[1]) / "longyuan")
    print_paper_c(Path(sys.argv[1]) / "gefcom2014")
