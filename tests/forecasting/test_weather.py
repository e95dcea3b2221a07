import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from windfm_lib.forecasting.weather import runs_by_source

START = pd.Timestamp("2024-01-02", tz="UTC")
NAN = np.nan


def at(hours):
    return START + pd.to_timedelta(hours, unit="h")


def run(hours, speeds, issued=-24, known_at=-20, **columns):
    times = {"time": at(hours), "issued": at(issued), "known_at": at(known_at)}
    return pd.DataFrame({"source": "a", **times, "wind_speed_ms": speeds, **columns})


def look_up(runs, moment, hours):
    return runs_by_source(pd.concat(runs))["a"].known_at(at(moment), at(hours))


def test_a_run_counts_from_its_delivery_and_older_runs_cover_what_it_lacks():
    runs = [run([0, 1, 2], [1, 1, 1]), run([0, 1], [2, NAN], issued=-18, known_at=-15)]
    before, after = look_up(runs, -15.01, [0, 1, 2]), look_up(runs, -15, [0, 1, 2])
    assert_allclose(before["wind_speed_ms"], [1, 1, 1])
    assert_allclose(after["wind_speed_ms"], [2, 1, 1])
    assert after.run_age_hours == 3


def test_an_old_run_delivered_late_does_not_replace_a_newer_one():
    runs = [run([0], [1], issued=-24, known_at=-10), run([0], [2], issued=-18, known_at=-15)]
    assert look_up(runs, -5, [0])["wind_speed_ms"] == [2]


def test_short_gaps_are_bridged_and_long_ones_stay_empty():
    known = look_up([run([0, 3, 12, 15], [0, 6, 1, 1])], 0, [-1, 1, 3, 5, 6, 11, 12, 17, 18])
    assert_allclose(known["wind_speed_ms"], [NAN, 2, 6, 6, NAN, NAN, 1, 1, NAN])


def test_directions_cross_north_and_each_variable_has_its_own_gaps():
    rows = run([0, 1, 2], [5, 5, 5], wind_direction_deg=[10, 330, 330], temperature_c=[0, NAN, 4])
    known = look_up([rows], 0, [0.5, 1])
    assert_allclose(known["wind_direction_deg"], [350, 330])
    assert_allclose(known["temperature_c"], [1, 2])
    assert np.isnan(known["humidity_pct"]).all()
