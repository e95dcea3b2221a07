"""Signs, and results that no wind farm could have."""

import numpy as np
import pandas as pd
import pytest

TIMES = pd.date_range("2024-07-01", periods=24 * 31, freq="h")
WIND = (7.5 + 4 * np.sin(np.arange(len(TIMES)) / 9) + 2 * np.sin(np.arange(len(TIMES)) / 31)).round(2)
POWER = (2000 * np.clip((WIND**3 - 27) / 1700, 0, 1) - 8).round(1)


def table(rows=slice(None), **columns):
    return pd.DataFrame({"time": TIMES, "power": POWER, "ws": WIND} | columns)[rows].to_csv(index=False)


def test_an_ordinary_farm_raises_no_doubt(read):
    assert not read(table()).warnings
    assert not read(table(power=np.minimum(POWER, 900))).warnings


def test_negative_generation_is_refused_with_its_setting(read, refusal, suggested):
    content = table(power=-POWER, setpoint=1900, available=-POWER.clip(0))
    rows = read(content, **suggested(refusal(content), "generation_sign")).rows
    assert list(rows["power_mw"]) == list(POWER / 1000)
    assert (rows["setpoint_mw"].min(), rows["available_mw"].min()) == (1.9, 0)


def test_the_setting_is_refused_where_generation_is_positive(refusal):
    assert '`generation_sign = "positive"`' in refusal(table(), generation_sign="negative")


def test_a_sign_that_changes(read, refusal, suggested):
    files = {"a.csv": table(slice(400)), "b.csv": table(slice(400, None), power=-POWER)}
    assert "b.csv" in refusal(files)
    content = table(power=np.where(np.arange(len(TIMES)) < 400, POWER, -POWER))
    remedy = suggested(read(content).warnings, "generation_sign")
    for mended in (read(content, **remedy), read(files, **remedy)):
        assert list(mended.rows["power_mw"]) == list(np.abs(POWER) / 1000)


def test_a_battery_that_imports_behind_the_meter_is_no_wrong_sign(read, suggested):
    content = table(power=POWER - 400)
    assert not read(content, **suggested(read(content).warnings, "meter")).warnings


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"power": 0}, "no energy at all"),
        ({"power": -5}, "no energy at all"),
        ({"power": 1500}, "same value throughout"),
        ({"power": np.linspace(100, 1900, len(TIMES))}, "running total"),
        ({"power": np.where(WIND > 13, 900, 2000)}, "not a setpoint"),
        ({"power": 1000 + 900 * np.sin(np.arange(len(TIMES)) * np.pi / 12)}, "does not rise with the wind"),
        ({"ws": np.nan}, "every wind speed is missing"),
        ({"ws": -999}, "every wind speed is missing"),
        ({"ws": 5}, "5 m/s throughout"),
        ({"ws": WIND / 10}, "too low"),
        ({"wd": WIND / 3}, "radians"),
    ],
)
def test_implausible_readings_are_named(read, columns, words):
    assert words in " ".join(read(table(**columns)).warnings)


@pytest.mark.parametrize(("unit", "factor"), [("km/h", 3.6), ("kn", 3600 / 1852), ("mph", 1 / 0.44704)])
def test_wind_in_another_unit(read, read_forecast, unit, factor):
    content = table(ws=WIND * factor)
    for reader, keys in ((read, {}), (read_forecast, {"assume_known_at_gate": True})):
        assert f'"{unit}"' in reader(content, **keys).warnings[0]
        mended = reader(content, units={"wind_speed": unit}, **keys)
        assert (list(mended.rows["wind_speed_ms"]), mended.warnings) == (pytest.approx(list(WIND)), ())
