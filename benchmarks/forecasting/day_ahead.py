"""The day-ahead forecast on Longyuan site 09, May to October 2022, refitted monthly, on raw readings.

    python -m benchmarks forecasting.day_ahead DATA/longyuan --rivals

Each fit, forecast and calibration sees only what was known at its gate. The peer is plain LightGBM, one
model per decile. `--rivals` adds the TCN, the LSTM and the Transformer, for Tables 5 and 6 of
doi:10.11784/tdxbz202501011.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from functools import partial
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd

from benchmarks.datasets.gefcom import as_bid
from benchmarks.datasets.longyuan import CLOCK, load_site
from windfm_lib.clock import days_between
from windfm_lib.forecasting import (
    History,
    build_samples,
    fit_day_ahead,
    score_forecasts,
)
from windfm_lib.forecasting.scores import DECILES, central_interval, picp, pinball
from windfm_lib.settings.forecast import ForecastSettings

CAPACITY_MW = 100.0
MONTHS = pd.period_range("2022-05", "2022-10", freq="M")
RIVALS = ("tcn", "lstm", "transformer")
PRODUCT = "primary, calibrated"


def known_at_gate(clean: pd.DataFrame, day: date) -> pd.DataFrame:
    return clean[clean["settled_at"] <= CLOCK.gate(day)]


def library_forecasts(
    days: list[date], clean: pd.DataFrame, weather: pd.DataFrame, settings: ForecastSettings
) -> dict[str, np.ndarray]:
    """Quantiles by model from one fit at the first day's gate, and under `PRODUCT` the calibrated primary."""
    past_days = days_between(CLOCK.day_of(clean["time"].min()), days[0])[:-1]
    samples = build_samples(past_days, CLOCK, CAPACITY_MW, weather, known_at_gate(clean, days[0]), settings)
    started = time.process_time()
    fit = fit_day_ahead(samples, settings, seed=0)
    print(
        f"{days[0]}: {len(past_days)} days, {time.process_time() - started:.0f} CPU-s, {fit.primary}",
        flush=True,
    )
    past, forecasts = fit.out_of_sample, []
    for day in days:
        known = known_at_gate(clean, day)
        forecast = fit.predict(build_samples([day], CLOCK, CAPACITY_MW, weather, known, settings))
        raw_mw = forecast.quantiles_mw[forecast.primary]
        actual_mw = known.set_index("time")["available_mw"]
        final_mw = as_bid(day, raw_mw, past, actual_mw, CLOCK, CAPACITY_MW, settings)
        forecasts.append(forecast.quantiles_mw | {PRODUCT: final_mw})
        past = History.join([past, History(CLOCK.intervals(day), raw_mw)])
    return {model: np.concatenate([day[model] for day in forecasts]) for model in forecasts[0]}


def plain_trees(days: list[date], clean: pd.DataFrame, weather: pd.DataFrame) -> np.ndarray:
    """Deciles from untuned LightGBM on the forecast wind within three hours, its direction and the hour."""
    times = CLOCK.intervals(CLOCK.day_of(clean["time"].min()), days[-1])
    wind = weather.set_index("time").reindex(times)
    steps_per_hour = 60 // CLOCK.step_minutes
    speeds = [wind["wind_speed_ms"].shift(hours * steps_per_hour) for hours in range(-3, 4)]
    features = np.column_stack([*speeds, wind["wind_direction_deg"], CLOCK.minutes_of_day(times) // 60])
    target_mw = known_at_gate(clean, days[0]).set_index("time")["available_mw"].reindex(times).to_numpy()
    is_known, is_ahead = np.isfinite(target_mw), times >= CLOCK.day_start(days[0])
    deciles_mw = []
    for level in DECILES:
        parameters = {"objective": "quantile", "alpha": level, "num_threads": 1, "verbosity": -1}
        booster = lightgbm.train(parameters, lightgbm.Dataset(features[is_known], target_mw[is_known]))
        deciles_mw.append(booster.predict(features[is_ahead], num_threads=1))
    return np.clip(np.sort(np.column_stack(deciles_mw), axis=1), 0, CAPACITY_MW)


def forecast_month(
    month: pd.Period,
    clean: pd.DataFrame,
    weather: pd.DataFrame,
    settings: ForecastSettings,
    with_rivals: bool,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    days = days_between(month.start_time.date(), month.end_time.date())
    by_model = library_forecasts(days, clean, weather, settings)
    if with_rivals:
        # A fit of their own keeps the rivals out of the default blend.
        rivals = library_forecasts(
            days, clean, weather, settings.model_copy(update={"models": RIVALS, "primary": "climatology"})
        )
        by_model |= {model: rivals[model] for model in RIVALS}
    return by_model, plain_trees(days, clean, weather)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds 09.csv")
    parser.add_argument("--rivals", action="store_true")
    parser.add_argument("--no-standstills", action="store_true", help="set detect_standstills = false")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    clean, weather = load_site(arguments.folder / "09.csv", CAPACITY_MW)
    settings = ForecastSettings(detect_standstills=not arguments.no_standstills)
    with ProcessPoolExecutor(arguments.workers) as pool:
        task = partial(
            forecast_month, clean=clean, weather=weather, settings=settings, with_rivals=arguments.rivals
        )
        months, peer = zip(*pool.map(task, MONTHS), strict=True)

    times = CLOCK.intervals(MONTHS[0].start_time.date(), MONTHS[-1].end_time.date())
    actual_mw = clean.set_index("time")["available_mw"].reindex(times).to_numpy()
    by_model = {model: np.concatenate([month[model] for month in months]) for model in months[0]}
    scores = score_forecasts(times, by_model, actual_mw, CLOCK, CAPACITY_MW, weather)
    overall = scores[scores["group_by"] == "overall"].set_index("model")
    print("\n", overall.filter(regex="pinball|mae|picp|piaw").round(5).to_string())
    known = np.isfinite(actual_mw)
    peer_mw, actual_mw = np.concatenate(peer)[known], actual_mw[known]
    print(
        f"plain trees: pinball {pinball(peer_mw, actual_mw, DECILES) / CAPACITY_MW:.5f}, "
        f"80% interval covers {picp(*central_interval(peer_mw, 0.8, DECILES), actual_mw):.3f}\n"
    )
    by_type = scores[scores["group_by"] == "weather_type"].set_index(["group", "model"])
    print(by_type[["intervals", "pinball_pu", "picp_80", "piaw_80_mw"]].round(4).to_string())
