from datetime import date, time, timedelta

import numpy as np
import pandas as pd
import pytest

from windfm_lib.clock import MarketClock, days_between
from windfm_lib.markets import PriceBook, blocks_of
from windfm_lib.markets.price_book import ENERGY, Series
from windfm_lib.markets.price_forecast import N_PATHS, forecast_prices
from windfm_lib.settings.market import MarketSettings
from windfm_lib.settings.reserve import ReserveSettings

CLOCK, DAY = MarketClock("Europe/Berlin", time(9), 60), date(2024, 10, 27)
FOUR_HOURS = ReserveSettings(name="fcr", block_minutes=240)
NO_WIND = pd.Series([], pd.DatetimeIndex([], tz="UTC"), float)


def published(times, prices, minutes=60):
    known_at = [CLOCK.instant(CLOCK.day_of(one) - timedelta(1), time(13)) for one in times]
    rows = {
        "time": times,
        "end": times + pd.Timedelta(minutes=minutes),
        "price": prices,
        "known_at": known_at,
    }
    return Series.published(pd.DataFrame(rows).dropna())


def test_flat_prices_follow_their_changes():
    book = PriceBook(MarketSettings(price_changes=[{"from": DAY, "energy_price": 1}]), CLOCK)
    times = CLOCK.intervals(DAY - timedelta(1), DAY)
    assert book.energy(times).tolist() == book.actual_energy(times).tolist() == [570] * 24 + [1] * 25
    assert book.reserve_paths(FOUR_HOURS, blocks_of(FOUR_HOURS, DAY, CLOCK)).tolist() == [[12] * 6]
    assert book.gaps(times) is None


def test_finer_prices_are_averaged_and_a_gap_has_no_price():
    quarters = pd.date_range(CLOCK.day_start(DAY), periods=100, freq="15min")
    prices = np.where(np.arange(100) == 21, np.nan, np.arange(100) - 4.0)
    series = published(quarters, prices, 15)
    book = PriceBook(MarketSettings(), CLOCK, {ENERGY: series, "fcr": series})
    times, blocks = CLOCK.intervals(DAY), blocks_of(FOUR_HOURS, DAY, CLOCK)
    assert book.actual_energy(times) == pytest.approx(prices.reshape(25, 4).mean(axis=1), nan_ok=True)
    assert book.actual_reserve(FOUR_HOURS, blocks)[:3] == pytest.approx([5.5, np.nan, 39.5], nan_ok=True)
    message = book.gaps(times, {"fcr": blocks})
    assert "[market.energy_prices] have no price for 1 hours of 2024-10-27" in message
    assert "'fcr' have no price for 4 hours" in message and "Add the missing prices" in message


def test_a_price_is_forecast_until_the_moment_it_is_published():
    times = CLOCK.intervals(DAY)
    rows = pd.DataFrame({"time": times, "end": times + CLOCK.step, "price": 5.0, "paths": [[4.0, 7.0]] * 25})
    book = PriceBook(
        MarketSettings(), CLOCK, {ENERGY: published(times, 9.0)}, {ENERGY: Series.forecast(rows)}
    )
    out = CLOCK.instant(DAY - timedelta(1), time(13))
    before = out - timedelta(seconds=1)
    assert (set(book.energy(times, before)), set(book.energy(times, out))) == ({5}, {9})
    assert book.energy_paths(times, before)[:, 0].tolist() == [4, 7]
    assert book.energy_paths(times, out)[:, 0].tolist() == [9, 9]
    assert set(book.energy(CLOCK.intervals(DAY + timedelta(2)), before)) == {5}


def test_the_forecast_learns_weekends_and_wind_and_its_paths_cover():
    """Prices are made from a known law, whose noise alone gives an error of 4."""
    rng, first = np.random.default_rng(0), DAY - timedelta(80)
    times = CLOCK.intervals(first, DAY + timedelta(1))
    local = times.tz_convert(CLOCK.timezone)
    wind = pd.Series(
        rng.uniform(0, 1, 82)[(CLOCK.local_days(times) - np.datetime64(first)).astype(int)], times
    )
    shape = 25 * np.sin(local.hour.to_numpy() / 24 * 4 * np.pi) - 40 * (local.day_of_week > 4)
    prices = 70 + shape - 60 * wind + rng.normal(0, 5, len(times))
    frames = []
    for day in days_between(DAY - timedelta(13), DAY):
        known = prices[times < CLOCK.day_start(day)]
        columns = forecast_prices(published(known.index, known.to_numpy()), None, day, CLOCK, wind)
        rows = pd.DataFrame({name: values for name, values in columns.items() if name != "paths"})
        assert rows["time"].tolist() == CLOCK.intervals(day, day + timedelta(1)).tolist()
        frames.append(rows[rows["days_ahead"] == 1])
    rows = pd.concat(frames).set_index("time")
    actual = prices[rows.index]
    assert (rows["last_week_mean"] - actual).abs().mean() > 18
    assert (rows["price"] - actual).abs().mean() < 9
    assert 0.65 < actual.between(rows["lower"], rows["upper"]).mean() < 0.92
    noon = rows.index[12]
    assert rows["last_week_mean"][noon] == pytest.approx(
        prices[noon - pd.to_timedelta(range(1, 8), "D")].mean()
    )


@pytest.mark.parametrize("days", [1, 2, 10, 60])
def test_a_tariff_that_repeats_is_forecast_exactly_from_any_history(days):
    times = CLOCK.intervals(DAY - timedelta(days), DAY - timedelta(1))
    series = published(times, np.where(CLOCK.minutes_of_day(times) < 240, -3.0, 20.0))
    rows = forecast_prices(series, FOUR_HOURS, DAY, CLOCK, NO_WIND)
    assert np.stack(rows["paths"]) == pytest.approx(
        np.tile([[-3], [20], [20], [20], [20], [20]], (2, N_PATHS))
    )


def test_without_prices_there_is_no_forecast():
    assert forecast_prices(published(CLOCK.intervals(DAY), np.nan), None, DAY, CLOCK, NO_WIND) == {}
