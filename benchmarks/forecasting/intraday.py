"""Backtests the intraday forecaster against persistence on the last fifth of two real farms.

Usage: python -m benchmarks forecasting.intraday DATA [defaults | paper]

`defaults` runs the product as shipped. `paper` rebuilds Tables 1 to 3 of
doi:10.19705/j.cnki.issn2096-5125.2022.01.003 from power alone, and shows what its protocol would claim.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import timedelta
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.datasets.cleaned_sites import FARMS, Site, load_site
from windfm_lib.clock import ONE_DAY, days_between
from windfm_lib.decomposition import Components, decompose, decompose_trailing
from windfm_lib.forecasting.intraday import fit_intraday
from windfm_lib.forecasting.intraday.features import Curves, Features
from windfm_lib.forecasting.intraday.networks import Network
from windfm_lib.forecasting.intraday.signals import Layout, read_signals
from windfm_lib.forecasting.scores import mae, skill
from windfm_lib.settings.intraday import IntradaySettings, VmdSettings

REFIT_DAYS = 91
# MRE divides by the actual, so it leaves out readings under this share of capacity.
MRE_FLOOR = 0.05
SINGLE = ("lstm", "cnn_lstm", "tcn")
PAPER = IntradaySettings.model_validate(
    {
        "models": [*SINGLE, *(f"vmd_{name}" for name in SINGLE), "vmd_tcn_ams_tcn"],
        "horizons_minutes": [15, 30, 60],
    }
)
# Each table's rows: a model, and the one that it is measured against.
TABLES = {
    "Table 1": [(name, "persistence") for name in ("persistence", *SINGLE)],
    "Table 2": [(f"vmd_{name}", name) for name in SINGLE],
    "Table 3": [("vmd_tcn_ams_tcn", "vmd_tcn")],
}


def vmd_rows(times: pd.Index, found: Components) -> pd.DataFrame:
    return pd.DataFrame({"time": times, "modes_mw": list(found.modes_mw), "remainder_mw": found.remainder_mw})


def backtest(site: Site, settings: IntradaySettings) -> tuple[pd.DataFrame, str]:
    """Forecasts by target and horizon, with a column per model, and a line on what they cost."""
    clock, clean = site.clock, site.clean
    days = days_between(site.first_test_day, clock.day_of(clean["time"].iloc[-1]))
    times = site.live_mw[clock.day_start(days[0] - timedelta(settings.training_days + 5)) :].index
    vmd = vmd_rows(times, decompose_trailing(site.live_mw, times, site.capacity_mw, VmdSettings(), threads=1))
    forecasts, fit_seconds, predict_seconds = [], [], []
    for age, day in enumerate(days):
        started = time.process_time()
        if age % REFIT_DAYS == 0:
            known = clean[clean["settled_at"] <= clock.gate(day)]
            fit = fit_intraday(known, vmd, site.weather, clock, site.capacity_mw, settings, seed=0)
            fit_seconds.append(time.process_time() - started)
        span = (
            clock.day_start(day - settings.lookback_days(clock.step_minutes) * ONE_DAY),
            clock.day_end(day + ONE_DAY),
        )
        frames = [
            rows if rows is None else rows[rows["time"].between(*span)] for rows in (clean, vmd, site.weather)
        ]
        started = time.process_time()
        forecasts.append(fit.predict(day, *frames, clock))
        predict_seconds.append(time.process_time() - started)
    rows = pd.concat(forecasts)
    rows = pd.concat([rows, rows[rows["is_primary"]].assign(model="primary")])
    wide = rows.pivot(index=["time", "horizon_minutes"], columns="model", values="power_mw").reset_index()
    primaries = ", ".join(fit.summary.query("is_primary")["model"])
    cost = f"{max(fit_seconds):.0f} CPU-s a fit, {1000 * np.median(predict_seconds):.0f} CPU-ms a day"
    wide = wide.merge(clean[["time", "available_mw", "reading_mw"]]).dropna(subset="available_mw")
    return wide, f"{days[0]} to {days[-1]}; {cost}; last primaries: {primaries}"


def gain(rows: pd.DataFrame, model: str, rival: str, actual: str = "available_mw") -> str:
    """The share of the rival's MAE that the model removes, ± two standard errors over days."""
    errors = rows[[model]].sub(rows[actual], axis=0).abs().assign(rival=(rows[rival] - rows[actual]).abs())
    ours, theirs = errors.groupby(rows["time"].dt.date).sum().to_numpy().T
    share = skill(ours.sum(), theirs.sum())
    spread = 2 * (ours - (1 - share) * theirs).std(ddof=1) * np.sqrt(len(ours)) / theirs.sum()
    return f"{100 * share:+.1f} ±{100 * spread:.1f}"


def mre(rows: pd.DataFrame, model: str, capacity_mw: float) -> float:
    rows = rows[rows["available_mw"] >= MRE_FLOOR * capacity_mw]
    return (rows[model] / rows["available_mw"] - 1).abs().mean()


def defaults(data: Path, name: str, with_measured_wind: bool) -> str:
    site = load_site(data, name, with_measured_wind)
    wide, note = backtest(site, IntradaySettings())
    # Cleaning must not be what makes the gain: score on the file's own readings too.
    as_read_mw = site.clean.set_index("time")["reading_mw"].clip(0, site.capacity_mw)
    table = {}
    for horizon, rows in wide.groupby("horizon_minutes"):
        last_mw = as_read_mw.reindex(rows["time"] - timedelta(minutes=horizon)).to_numpy()
        as_read = rows.assign(last_mw=last_mw, read_mw=rows["time"].map(as_read_mw)).dropna()
        table[horizon] = {
            "persistence MAE, MW": f"{mae(rows['persistence'], rows['available_mw']):.3f}",
            **{
                model: gain(rows, model, "persistence")
                for model in ("primary", *IntradaySettings().models[1:])
            },
            "VMD adds": gain(rows, "vmd_tcn", "tcn"),
            "correction adds": gain(rows, "vmd_tcn_ams_tcn", "vmd_tcn"),
            "primary, on raw readings": gain(as_read, "primary", "last_mw", "read_mw"),
        }
    title = f"{name}, {'with' if with_measured_wind else 'without'} measured wind; MAE gains in %"
    return f"{title}\n{note}\n{pd.DataFrame(table).to_string()}\n"


def paper(data: Path, name: str) -> str:
    site = load_site(data, name)
    site = replace(site, weather=None, clean=site.clean.assign(live_wind_speed_ms=np.nan))
    wide, note = backtest(site, PAPER)
    table = {}
    for title, pairs in TABLES.items():
        for model, rival in pairs:
            for horizon, rows in wide.groupby("horizon_minutes"):
                relative = [mre(rows, each, site.capacity_mw) for each in (model, rival)]
                table[title, f"{model} against {rival}", horizon] = {
                    "MAE, MW": mae(rows[model], rows["available_mw"]),
                    "MRE": relative[0],
                    "MAE gain, %": gain(rows, model, rival),
                    "MRE gain, %": f"{100 * skill(*relative):+.1f}",
                }
    text = pd.DataFrame.from_dict(table, orient="index").round(3).to_string()
    return f"{name}, from power alone\n{note}\n{text}\n{leaky_protocol(site)}\n"


def leaky_protocol(site: Site) -> str:
    """The same VMD-TCN on one decomposition of the whole record, tested on a shuffled fifth. No forecast."""
    power_mw, horizons = (
        site.live_mw.interpolate(limit_direction="both"),
        PAPER.horizon_steps(site.clock.step_minutes),
    )
    layout = Layout(site.capacity_mw, site.clock.step_minutes, horizons, (), VmdSettings().modes)
    vmd = vmd_rows(power_mw.index, decompose(power_mw, site.capacity_mw, VmdSettings()))
    signals = read_signals(power_mw.index, site.clean, vmd, None, site.clock, layout)
    inputs = Features(signals, Curves.fit(signals, layout), layout).for_network(with_vmd=True)
    changes = signals.targets(horizons) - signals.power[:, None]
    is_test = np.random.default_rng(0).random(len(changes)) < 0.2
    taught = np.where(is_test[:, None], np.nan, changes)
    network = Network.fit("tcn", inputs, taught, PAPER.network_width, PAPER.network_epochs, seed=0)
    ours, theirs = (
        np.nanmean(np.abs(errors[is_test]), axis=0) for errors in (network.predict(inputs) - changes, changes)
    )
    gains = ", ".join(f"{100 * skill(*pair):+.1f}" for pair in zip(ours, theirs, strict=True))
    errors_mw = np.round(ours * site.capacity_mw, 3)
    return f"LEAKED (whole-series VMD, shuffled): MAE {errors_mw} MW, gain over persistence {gains} %"


def main() -> None:
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= {"defaults", "paper"}:
        sys.exit(__doc__)
    data, parts = Path(sys.argv[1]), sys.argv[2:]
    cases = [("La Haute Borne", True), ("Longyuan 11", True), ("Longyuan 11", False)]
    jobs = {
        "defaults": [partial(defaults, data, *case) for case in cases],
        "paper": [partial(paper, data, name) for name in FARMS],
    }
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        for report in [pool.submit(job) for part in parts or jobs for job in jobs[part]]:
            print(report.result(), flush=True)
