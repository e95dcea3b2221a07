"""Each rule on a hand-made farm whose true power curve is a straight line from 3 to 13 m/s."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from windfm_lib.cleaning import PowerCurves, Site, clean_day, clean_history, fit_power_curves
from windfm_lib.clock import MarketClock
from windfm_lib.errors import InputError
from windfm_lib.flags import Flag, flag_names
from windfm_lib.settings.cleaning import CleaningSettings

CLOCK, DAY, CAPACITY_MW = MarketClock("UTC", step_minutes=15), date(2026, 3, 1), 10.0
TIMES = CLOCK.intervals(DAY)
PAST = CLOCK.intervals(DAY - timedelta(40), DAY - timedelta(1))
SETTINGS = CleaningSettings()
NO_LIMIT = pd.Series([], dtype=float)


def true_mw(wind_ms):
    return np.clip(wind_ms - 3, 0, CAPACITY_MW)


def past_readings(top_ms=18):
    random = np.random.default_rng(0)
    wind_ms = random.uniform(0, top_ms, len(PAST))
    power_mw = true_mw(wind_ms + random.normal(0, 0.2, len(PAST)))
    return pd.DataFrame({"time": PAST, "turbine": "", "power_mw": power_mw, "wind_speed_ms": wind_ms})


def fit(readings, limit_mw=NO_LIMIT, capacity_mw=CAPACITY_MW):
    return fit_power_curves(readings, limit_mw, CLOCK, capacity_mw, SETTINGS)


CURVES = fit(past_readings())


def day(mean_ms=9.0):
    wind_ms = mean_ms + np.sin(np.arange(96) / 3)
    return pd.DataFrame(
        {"time": TIMES, "turbine": "", "power_mw": true_mw(wind_ms), "wind_speed_ms": wind_ms}
    )


def as_turbines(readings, shares=(0.25,) * 4):
    parts = [
        readings.assign(turbine=f"T{n}", power_mw=readings["power_mw"] * s) for n, s in enumerate(shares)
    ]
    return pd.concat(parts, ignore_index=True)


def clean(readings, curves=CURVES, limit_mw=None, **settings):
    limit = NO_LIMIT if limit_mw is None else pd.Series(limit_mw, TIMES, float)
    return clean_day(DAY, readings, curves, limit, CLOCK, CAPACITY_MW, CleaningSettings(**settings))


def flagged(rows, flag):
    return np.flatnonzero(rows["flags"] & flag.value).tolist()


@pytest.mark.parametrize("mean_ms", [1.5, 9, 16], ids=["calm", "breezy", "at rated power"])
def test_sound_readings_are_untouched_and_settle_at_once(mean_ms):
    cleaned = clean(day(mean_ms))
    assert cleaned.notes == ()
    assert not cleaned.rows["flags"].any()
    for column in ("reading_mw", "power_mw", "available_mw", "live_available_mw"):
        assert cleaned.rows[column].tolist() == day(mean_ms)["power_mw"].tolist()
    assert (cleaned.rows["settled_at"] == TIMES + CLOCK.step).all()


def test_a_short_gap_is_interpolated_later_and_a_long_one_stays_empty():
    readings = day()
    rows = clean(readings.drop([*range(10, 14), *range(40, 45)])).rows
    assert flagged(rows, Flag.MISSING) == [*range(10, 14), *range(40, 45)]
    assert flagged(rows, Flag.INTERPOLATED) == [10, 11, 12, 13]
    np.testing.assert_allclose(rows["power_mw"][9:15], np.linspace(*readings["power_mw"][[9, 14]], 6))
    assert rows["settled_at"][10] >= TIMES[15]
    assert rows.loc[10:13, ["reading_mw", "live_available_mw"]].isna().all(axis=None)
    assert rows.loc[40:44, ["power_mw", "available_mw"]].isna().all(axis=None)


def test_a_day_without_readings_has_all_its_rows():
    rows = clean(day().iloc[:0], curves=None).rows
    assert rows["time"].tolist() == TIMES.tolist()
    assert (rows["flags"] == Flag.MISSING.value).all()


def test_a_row_keeps_every_reason_and_its_reading():
    readings = day().assign(flags=0)
    readings.loc[[10, 30, 50], "power_mw"] = [-0.2, 99, np.nan]
    readings.loc[50, "flags"] = Flag.GARBLED.value
    rows = clean(readings).rows
    assert (rows["reading_mw"][10], rows["power_mw"][10]) == (-0.2, 0)
    assert flag_names(rows["flags"][10]) == ["negative", "stoppage", "jump"]
    assert flag_names(rows["flags"][30]) == ["above_capacity", "interpolated"]
    assert rows["power_mw"][30] == pytest.approx(day()["power_mw"][[29, 31]].mean())
    assert flag_names(rows["flags"][50]) == ["missing", "garbled", "interpolated"]


@pytest.mark.parametrize(("kept_share", "flag"), [(0, Flag.STOPPAGE), (0.5, Flag.OFF_CURVE)])
def test_an_outage_is_flagged_but_real_and_not_available(kept_share, flag):
    readings = day()
    readings.loc[20:39, "power_mw"] *= kept_share
    rows = clean(readings, limit_mw=8).rows
    assert flagged(rows, flag) == list(range(20, 40))
    assert rows["available_mw"].tolist() == readings["power_mw"].tolist()


def test_a_spike_is_replaced_but_a_dip_a_gust_and_a_ramp_are_kept():
    readings = day(6)
    readings.loc[[10, 30], "power_mw"] += [5, -2]
    readings.loc[50, ["power_mw", "wind_speed_ms"]] += 5
    readings.loc[70:, ["power_mw", "wind_speed_ms"]] += 5
    rows = clean(readings).rows
    assert flagged(rows, Flag.JUMP) == [10, 30]
    assert np.flatnonzero(rows["power_mw"] != readings["power_mw"]).tolist() == [10]


def test_a_frozen_logger_is_emptied_from_its_first_repeat():
    readings = day()
    readings.loc[21:40, ["power_mw", "wind_speed_ms"]] = readings.loc[
        20, ["power_mw", "wind_speed_ms"]
    ].tolist()
    rows = clean(readings).rows
    assert (
        flagged(rows, Flag.FROZEN) == np.flatnonzero(rows["power_mw"].isna()).tolist() == list(range(21, 41))
    )
    assert np.flatnonzero(rows["live_available_mw"].isna()).tolist() == list(range(23, 41))


@pytest.mark.parametrize("broken_ms", [7.0, 0.0, -999.0])
def test_power_beside_a_broken_anemometer_keeps_its_value(broken_ms):
    readings = day()
    readings.loc[20:40, "wind_speed_ms"] = broken_ms
    rows = clean(readings).rows
    assert set(flagged(rows, Flag.BAD_WIND)) >= set(range(21, 41))
    assert rows["wind_speed_ms"][21:41].isna().all()
    assert rows["available_mw"].tolist() == readings["power_mw"].tolist()


def test_a_coarse_sensor_is_not_taken_for_a_frozen_one():
    wind_ms = 9 + 3 * np.sin(np.arange(len(PAST)) / 20)
    past = pd.DataFrame(
        {"time": PAST, "power_mw": true_mw(wind_ms).round(), "wind_speed_ms": wind_ms.round()}
    )
    readings = past.iloc[:96].assign(time=TIMES)
    assert flagged(clean(readings, CURVES).rows, Flag.FROZEN)
    assert not flagged(clean(readings, fit(past)).rows, Flag.FROZEN)


def test_a_plateau_at_the_limit_is_curtailment_and_is_restored():
    rows = clean(day().assign(power_mw=4.0), limit_mw=4).rows
    assert (rows["flags"] == Flag.CURTAILED.value).all()
    assert (rows["power_mw"] == 4).all()
    np.testing.assert_allclose(rows["available_mw"], day()["power_mw"], atol=0.1)
    unjudged = clean(day().assign(power_mw=4.0), limit_mw=4, detect_curtailment=False).rows
    assert not flagged(unjudged, Flag.CURTAILED)


def test_a_limit_that_was_never_obeyed_changes_nothing():
    curves = fit(past_readings(), pd.Series(5.0, PAST))
    readings = day().assign(power_mw=lambda rows: rows["power_mw"] - 1)
    rows = clean(readings, curves, limit_mw=5).rows
    assert curves.limit_kept_share < 0.2
    assert not flagged(rows, Flag.CURTAILED)
    assert rows["available_mw"].tolist() == readings["power_mw"].tolist()


def test_an_order_to_stop_is_curtailment_and_no_stoppage():
    rows = clean(day().assign(power_mw=0.0), limit_mw=0).rows
    assert (rows["flags"] == Flag.CURTAILED.value).all()
    np.testing.assert_allclose(rows["available_mw"], day()["power_mw"], atol=0.1)


def test_a_setpoint_shows_curtailment_without_any_limit():
    rows = clean(day().assign(power_mw=4.0, setpoint_mw=4.0)).rows
    assert (rows["flags"] == Flag.CURTAILED.value).all()
    np.testing.assert_allclose(rows["available_mw"], day()["power_mw"], atol=0.1)
    assert not clean(day().assign(setpoint_mw=lambda rows: rows["power_mw"])).rows["flags"].any()


def test_the_farms_own_channel_beats_the_curve_but_not_an_outage():
    readings = day().assign(available_mw=lambda rows: rows["power_mw"] + 1)
    readings.loc[50:, "power_mw"] = 0
    rows = clean(readings).rows
    np.testing.assert_allclose(rows["available_mw"][:50], readings["available_mw"][:50])
    assert (rows["available_mw"][50:] == 0).all()


def test_skipped_rules_are_noted():
    assert "No wind speed" in clean(day().drop(columns="wind_speed_ms")).notes[0]
    cleaned = clean(day().assign(power_mw=4.0), None, limit_mw=4)
    assert "no power curve yet" in cleaned.notes[0]
    assert "understated" in cleaned.notes[1]
    assert (cleaned.rows["available_mw"] == 4).all()


def test_a_stopped_turbine_is_not_available_while_the_others_are_curtailed():
    readings = as_turbines(day().assign(power_mw=3.0), (1 / 3, 1 / 3, 1 / 3, 0))
    cleaned = clean(readings, fit(as_turbines(past_readings())), limit_mw=3)
    np.testing.assert_allclose(cleaned.rows["available_mw"], 0.75 * day()["power_mw"], atol=0.1)
    assert cleaned.turbine_flags.iloc[40].tolist() == [Flag.CURTAILED] * 3 + [Flag.STOPPAGE]


def test_silent_turbines_are_flagged_and_estimated_unless_too_many():
    curves = fit(as_turbines(past_readings()))
    rows = clean(as_turbines(day(), (0.25,) * 3), curves).rows
    assert (rows["flags"] == Flag.TURBINES_MISSING.value).all()
    np.testing.assert_allclose(rows["power_mw"], day()["power_mw"])
    assert clean(as_turbines(day(), (0.25,) * 2), curves).rows["power_mw"].isna().all()


def test_a_turbine_seen_the_day_before_is_missed_without_curves():
    once = day().iloc[:1].assign(turbine="T9", time=TIMES[0] - pd.Timedelta(hours=23))
    rows = clean(pd.concat([once, as_turbines(day())]), None).rows
    assert len(flagged(rows, Flag.TURBINES_MISSING)) == 96


def test_a_mixed_fleets_large_turbine_is_not_above_capacity():
    shares = (0.4, 0.2, 0.2, 0.2)
    readings, curves = as_turbines(day(16), shares), fit(as_turbines(past_readings(), shares))
    assert not clean(readings, curves).rows["flags"].any()
    np.testing.assert_allclose(clean(readings, None).rows["power_mw"], CAPACITY_MW)
    np.testing.assert_allclose(clean(readings.iloc[96:], curves).rows["power_mw"], CAPACITY_MW, rtol=0.01)


def test_directions_are_averaged_around_north():
    readings = as_turbines(day()).assign(wind_direction_deg=np.repeat([350, 350, 20, 20], 96))
    np.testing.assert_allclose(clean(readings).rows["wind_direction_deg"], 5, atol=0.01)


def test_the_curve_ignores_stops_spikes_and_curtailment():
    past, position = past_readings(), np.arange(len(PAST))
    limit_mw = pd.Series(np.where(position % 96 < 56, 5.0, CAPACITY_MW), PAST)
    past["power_mw"] = np.minimum(past["power_mw"], limit_mw.to_numpy())
    past.loc[position % 5 == 0, "power_mw"] = 0
    past.loc[position % 97 == 1, "power_mw"] = 9
    curves = fit(past, limit_mw)
    frame = curves.to_frame()
    np.testing.assert_allclose(frame["power_mw"], true_mw(frame["wind_speed_ms"]), atol=0.25)
    assert frame.query("5 <= wind_speed_ms <= 11")["sigma_mw"].between(0.15, 0.4).all()
    assert curves.limit_kept_share > 0.9


def test_a_curve_from_light_winds_still_rises_to_rated_power_with_wide_doubt():
    curves = fit(past_readings(top_ms=8))
    assert curves.power_mw[0, -1] == CAPACITY_MW
    assert curves.sigma_mw[0, -1] > 1


def test_a_turbine_silent_for_a_month_leaves_the_roster():
    past = as_turbines(past_readings())
    assert fit(past[(past["turbine"] != "T1") | (past["time"] < PAST[96])]).turbines == ("T0", "T2", "T3")


@pytest.mark.parametrize(
    ("readings", "has_curve"),
    [
        (as_turbines(past_readings()), True),
        (past_readings().drop(columns="wind_speed_ms"), False),
        (past_readings().iloc[:1], False),
        (past_readings().iloc[:0], False),
    ],
)
def test_curves_survive_a_shuffled_frame(readings, has_curve):
    curves = fit(readings)
    restored = PowerCurves.from_frame(curves.to_frame().sample(frac=1, random_state=0))
    assert restored.has_curve == has_curve
    np.testing.assert_equal(vars(restored), vars(curves))


def test_an_empty_history_is_refused():
    with pytest.raises(InputError, match="no readings"):
        clean_history(day().iloc[:0], NO_LIMIT, CLOCK, CAPACITY_MW, SETTINGS)


@pytest.mark.parametrize("setpoint_mw", [0, 0.6])
def test_a_standstill_under_a_setpoint_near_zero_is_curtailment(setpoint_mw):
    rows = clean(day().assign(power_mw=0.0, setpoint_mw=setpoint_mw)).rows
    assert (rows["flags"] == Flag.CURTAILED.value).all()
    np.testing.assert_allclose(rows["available_mw"], day()["power_mw"], atol=0.1)
    assert (rows["ordered_limit_mw"] == 0).all()


def test_a_standstill_under_a_generous_setpoint_is_a_stop():
    rows = clean(day().assign(power_mw=0.0, setpoint_mw=4.0)).rows
    assert (rows["flags"] == Flag.STOPPAGE.value).all()
    assert (rows["available_mw"] == 0).all()


@pytest.mark.parametrize(("follows", "available_share"), [(False, 1), (True, 0.75)])
def test_a_paused_turbine_is_curtailed_unless_setpoints_only_follow_the_output(follows, available_share):
    def with_setpoints(readings):
        return readings.assign(setpoint_mw=readings["power_mw"] if follows else 2.5)

    readings = with_setpoints(as_turbines(day(), (0.25, 0.25, 0.25, 0)))
    readings.loc[readings["turbine"] == "T3", "setpoint_mw"] = 0
    rows = clean(readings, fit(with_setpoints(as_turbines(past_readings())))).rows
    np.testing.assert_allclose(rows["available_mw"], available_share * day()["power_mw"], atol=0.1)
    assert rows["ordered_limit_mw"].isna().all() == follows


def test_an_order_that_covers_half_an_interval_is_found():
    readings = day().assign(setpoint_mw=CAPACITY_MW)
    readings.loc[30, ["power_mw", "setpoint_mw"]] /= 2
    rows = clean(readings).rows
    assert flagged(rows, Flag.CURTAILED) == [30]
    assert rows["available_mw"][30] == pytest.approx(day()["power_mw"][30], abs=0.1)


def test_a_setpoint_that_does_not_bind_is_still_the_limit():
    rows = clean(day().assign(setpoint_mw=8.0)).rows
    assert not rows["flags"].any()
    assert (rows["ordered_limit_mw"] == 8).all()
    assert clean(day().assign(setpoint_mw=8.0), limit_mw=7.5).rows["ordered_limit_mw"].isna().all()


def test_planned_maintenance_lowers_a_farms_curve_and_explains_silent_turbines():
    def clean_with_half_out(readings, curves, limit_mw):
        site, limit = Site(in_service_share=pd.Series(0.5, TIMES)), pd.Series(limit_mw, TIMES, float)
        return clean_day(DAY, readings, curves, limit, CLOCK, CAPACITY_MW, SETTINGS, site).rows

    half_mw = day()["power_mw"] / 2
    assert not clean_with_half_out(day().assign(power_mw=half_mw), CURVES, 10)["flags"].any()
    curtailed = clean_with_half_out(day().assign(power_mw=2.0), CURVES, 2)
    np.testing.assert_allclose(curtailed["available_mw"], half_mw, atol=0.1)
    silent = clean_with_half_out(as_turbines(day(), (0.25,) * 2), fit(as_turbines(past_readings())), 10)
    np.testing.assert_allclose(silent["available_mw"], half_mw)


def test_only_a_slight_excess_over_the_capacity_in_service_is_capped():
    readings = day(16).assign(power_mw=np.tile([5.02, 5.03, 5.5], 32))
    site = Site(in_service_share=pd.Series(0.5, TIMES))
    rows = clean_day(DAY, readings, None, NO_LIMIT, CLOCK, CAPACITY_MW, SETTINGS, site).rows
    assert rows["available_mw"].tolist() == [5, 5, 5.5] * 32
