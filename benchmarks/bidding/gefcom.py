"""Bids and reserve offers on the ten GEFCom2014 farms, from our forecasts or from plain trees.

Usage: python -m benchmarks bidding.gefcom DATA [--neighbours] [--refit-months 12] [--cache FOLDER] ...

Limits, battery and prices are those of gefcom2014/zone1.toml. Each fit, calibration and bid uses only what
was known at its gate, given that the weather forecasts were. The peer is plain trees, fitted once and not
calibrated, and bid by the same methods.
"""

import argparse
import hashlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from itertools import groupby
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd

from benchmarks.datasets.gefcom import CAPACITY_MW, CLOCK, ZONES, as_bid, load_clean, load_weather
from windfm_lib import bidding, forecasting
from windfm_lib.clock import days_between
from windfm_lib.forecasting import History
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings import Farm, load_farm
from windfm_lib.settings.market import RESERVE_PRESETS, ReserveSettings
from windfm_lib.uncertainty import error_intervals

FIRST_DAY = date(2012, 1, 1)
# At the gate the day before is still running, so the last whole day is two back.
SETTLED = timedelta(days=2)
MEDIAN = QUANTILE_LEVELS.index(0.5)

# A day, its quantiles, and the out-of-sample forecasts that its gate knows.
Forecasts = Iterator[tuple[date, np.ndarray, History]]
Arrays = dict[str, np.ndarray]


class Zone:
    """One farm's data, under the settings of zone1.toml."""

    def __init__(self, number: int, options: argparse.Namespace) -> None:
        self.number, self.options, self.folder = number, options, options.data / "gefcom2014"
        self.farm: Farm = load_farm(self.folder / "zone1.toml")
        self.clean = load_clean(self.folder, number)
        self.actual_mw = self.clean.set_index("time")["available_mw"]
        self.days = days_between(options.first, options.last)
        self.limit_mw = bidding.limit_profile(
            CLOCK.intervals(FIRST_DAY), CLOCK, CAPACITY_MW, self.farm.limit.windows
        )

    def known_mw(self, day: date) -> pd.Series:
        return self.actual_mw[: CLOCK.gate(day) - CLOCK.step]

    def cached(self, make: Callable[[], Arrays], *key: object) -> Arrays:
        """The cache knows settings but not code: empty it when the forecaster changes."""
        if self.options.cache is None:
            return make()
        path = (
            self.options.cache
            / f"zone{self.number}-{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.npz"
        )
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            np.savez(path, **make())
        return dict(np.load(path))


def our_forecasts(zone: Zone) -> Forecasts:
    """Fitted, calibrated and recorded as the product's steps do."""
    options, settings = zone.options, zone.farm.forecast
    if options.models:
        settings = settings.model_copy(update={"models": tuple(options.models)})

    def fit_and_predict(days: list[date]) -> Arrays:
        sources = ZONES if options.neighbours else [zone.number]
        weather = pd.concat([load_weather(zone.folder, source) for source in sources])
        samples_of = partial(
            forecasting.build_samples,
            clock=CLOCK,
            capacity_mw=CAPACITY_MW,
            weather=weather,
            clean=zone.clean,
            settings=settings,
        )
        fit = forecasting.fit_day_ahead(
            samples_of(days_between(FIRST_DAY, days[0] - SETTLED)), settings, zone.farm.seed
        )
        samples = samples_of(days)
        forecasts = [fit.predict(samples.on_day(day)) for day in days]
        return {
            "held_out_times": fit.out_of_sample.times.tz_localize(None).to_numpy(),
            "held_out_mw": fit.out_of_sample.quantiles_mw,
            "forecasts_mw": np.array([forecast.quantiles_mw[forecast.primary] for forecast in forecasts]),
        }

    for _, period in groupby(zone.days, lambda day: (12 * day.year + day.month - 1) // options.refit_months):
        days = list(period)
        fit = zone.cached(partial(fit_and_predict, days), settings, options.neighbours, days)
        held_out = record = History(pd.DatetimeIndex(fit["held_out_times"], tz="UTC"), fit["held_out_mw"])
        uncalibrated = History(CLOCK.intervals(days[0], days[-1]), np.vstack(fit["forecasts_mw"]))
        past = History.join([held_out, uncalibrated])
        for day, raw_mw in zip(days, fit["forecasts_mw"], strict=True):
            quantiles_mw = as_bid(day, raw_mw, past, zone.known_mw(day), CLOCK, CAPACITY_MW, settings)
            yield day, quantiles_mw, record
            record = History.join([record, History(CLOCK.intervals(day), quantiles_mw)])


def plain_tree_forecasts(zone: Zone) -> Forecasts:
    """LightGBM for each quantile, untuned, on forecast wind at ±3 h, its direction and the hour."""
    times = CLOCK.intervals(zone.days[0], zone.days[-1])

    def fit_and_predict() -> Arrays:
        weather = load_weather(zone.folder, zone.number).set_index("time")
        inputs = pd.DataFrame({f"wind_{n}": weather["wind_speed_ms"].shift(n - 3) for n in range(7)})
        inputs = inputs.assign(direction=weather["wind_direction_deg"], hour=weather.index.hour)
        known_mw = zone.known_mw(zone.days[0]).dropna()
        training = lightgbm.Dataset(inputs.loc[known_mw.index], known_mw)
        plain = {"objective": "quantile", "verbose": -1, "num_threads": 1}
        models = [lightgbm.train(plain | {"alpha": level}, training) for level in QUANTILE_LEVELS]
        quantiles_mw = np.column_stack([model.predict(inputs.loc[times], num_threads=1) for model in models])
        return {"forecasts_mw": np.sort(quantiles_mw).clip(0, CAPACITY_MW)}

    record = History(times, zone.cached(fit_and_predict, "plain trees", zone.days)["forecasts_mw"])
    for day, quantiles_mw in zip(zone.days, np.split(record.quantiles_mw, len(zone.days)), strict=True):
        yield day, quantiles_mw, record


def settled_days(zone: Zone, record: History, day: date) -> tuple[list[bidding.PastDay], pd.DataFrame]:
    """The part of the record that was over at the gate: by day, and as the rows that error intervals take."""
    edges = [
        CLOCK.day_start(day - timedelta(zone.farm.market.history_days + 1)),
        CLOCK.day_end(day - SETTLED),
    ]
    window = slice(*record.times.searchsorted(edges))
    times, quantiles_mw = record.times[window], record.quantiles_mw[window]
    actual_mw = zone.actual_mw.reindex(times).to_numpy()
    past = [
        bidding.PastDay(
            past_day, quantiles_mw[24 * n : 24 * n + 24], actual_mw[24 * n : 24 * n + 24], zone.limit_mw
        )
        for n, past_day in enumerate(CLOCK.local_days(times[::24]).tolist())
    ]
    return past, pd.DataFrame({"time": times, "forecast_mw": quantiles_mw[:, MEDIAN], "actual_mw": actual_mw})


def backtest(options: argparse.Namespace, is_ours: bool, number: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A zone's settled bids and, for our forecasts, its settled offers."""
    zone = Zone(number, options)
    farm, limit_mw, settled_bids, settled_offers = zone.farm, zone.limit_mw, [], [pd.DataFrame()]
    for day, quantiles_mw, record in (our_forecasts if is_ours else plain_tree_forecasts)(zone):
        times, prices, seed = CLOCK.intervals(day), farm.market.prices_on(day), day.toordinal()
        past, errors = settled_days(zone, record, day)
        intervals = pd.DataFrame()
        if is_ours and options.error_intervals:
            median_mw = quantiles_mw[:, MEDIAN]
            intervals = error_intervals(
                times, median_mw, errors, CLOCK, CAPACITY_MW, farm.intervals, seed
            ).rows
        paths_mw = bidding.forecast_paths(quantiles_mw, past, CLOCK, farm.market, seed)
        bids = bidding.bid_table(
            quantiles_mw, paths_mw, intervals, limit_mw, past, farm.battery, prices, CLOCK, farm.market
        )
        actual = (zone.actual_mw[times].to_numpy(), limit_mw, farm.battery)
        settled = bidding.settle_bids(bids, *actual, prices, CLOCK)
        settled_bids.append(settled.assign(day=f"{number} {day}", stated=bids["delivery_chance"]))
        for preset in RESERVE_PRESETS if is_ours else ():
            reserve = ReserveSettings(preset=preset)
            offers = bidding.reserve_offers(day, paths_mw, limit_mw, farm.battery, CLOCK, reserve)
            if offers["offer_mw"].any():
                settled = bidding.settle_offers(day, offers, *actual, CLOCK, reserve)
                settled_offers.append(settled.assign(preset=preset, stated=offers["delivery_chance"]))
    return pd.concat(settled_bids), pd.concat(settled_offers)


def main(options: argparse.Namespace) -> None:
    for is_ours, title in ((True, "Our forecasts"), (False, "Plain trees")):
        with ProcessPoolExecutor(options.processes) as pool:
            by_zone = list(pool.map(partial(backtest, options, is_ours), options.zones))
        bids, offers = (pd.concat(frames, ignore_index=True) for frames in zip(*by_zone, strict=True))
        ranking = (
            bidding.rank_methods(bids).set_index("method").drop(columns=["days_as_bid", "revenue_per_day"])
        )
        ranking["stated_chance"] = bids[bids["bid_mwh"] > 0].groupby("method")["stated"].mean()
        print(f"\n{title}, {options.first} to {options.last}\n{ranking.round(3).to_string()}", flush=True)
        if len(offers):
            made = offers[offers["offer_mw"] > 0].groupby("preset")
            figures = {
                "blocks": ("is_met", "count"),
                "mean_mw": ("offer_mw", "mean"),
                "met": ("is_met", "mean"),
            }
            print(made.agg(**figures, stated_chance=("stated", "mean")).round(3).to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--neighbours", action="store_true", help="also read the other nine farms' weather")
    parser.add_argument("--refit-months", type=int, default=12, help="the product's default is 1")
    parser.add_argument("--models", nargs="+", help="by default, the product's")
    parser.add_argument("--error-intervals", action="store_true", help="bid on these too, which is slow")
    parser.add_argument("--cache", type=Path, help="a folder that keeps forecasts between runs")
    parser.add_argument("--first", type=date.fromisoformat, default=date(2013, 1, 1))
    parser.add_argument("--last", type=date.fromisoformat, default=date(2013, 12, 31))
    parser.add_argument("--zones", type=int, nargs="+", default=ZONES)
    parser.add_argument("--processes", type=int, default=2)
    main(parser.parse_args())
