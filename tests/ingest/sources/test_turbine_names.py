"""Second names, totals, masts and other plants among the turbines."""

import numpy as np
import pandas as pd
import pytest

TIMES = pd.date_range("2024-07-01", periods=48, freq="10min")
WAVE = 1000 + 700 * np.sin(np.arange(48) / 5)
NOISE = np.random.default_rng(0).normal(1, 0.05, (48, 4))
POWER = pd.DataFrame(WAVE[:, None] * NOISE, TIMES, ["WT01", "WT02", "WT03", "WT04"]).round(1)
TRUE_MWH = POWER.sum().sum() / 6000
FARM = {"capacity_mw": 8}


def long(power):
    rows = power.rename_axis(index="time", columns="turbine").stack().dropna().rename("power")
    return rows.reset_index().to_csv(index=False)


def wide(power):
    return power.add_suffix(" Power").rename_axis("time").to_csv()


def renamed(new_names, rows=slice(30, None)):
    is_new = np.zeros(48, bool)
    is_new[rows] = True
    return pd.concat([POWER[~is_new], POWER[is_new].rename(columns=new_names)]).sort_index()


@pytest.mark.parametrize(
    "name", ["WT4", "wt04", "WT-04", "WT 04", "WT04.", "WT04\u200b", "'WT04", "ＷＴ０４"]
)
def test_another_spelling_is_the_same_turbine(read, energy_mwh, suggested, name):
    content = long(renamed({"WT04": name}))
    ingested = read(content, **FARM)
    assert set(ingested.rows["turbine"]) == set(POWER)
    assert energy_mwh(ingested) == pytest.approx(TRUE_MWH)
    assert not read(content, **FARM, **suggested(ingested.warnings, "merge_turbines")).warnings


def test_like_spellings_that_run_side_by_side_stay_apart(read):
    ingested = read(long(POWER.rename(columns={"WT03": "WT4"})), **FARM)
    assert (ingested.rows["turbine"].nunique(), ingested.warnings) == (4, ())


@pytest.mark.parametrize(
    "power",
    [
        renamed({"WT04": "North Hill"}),
        renamed({"WT04": "WT14"}, slice(5, None)),
        POWER.assign(WT04=POWER["WT04"][:26], North=POWER["WT04"][22:]),
        renamed({"WT02": "WTO2"}, slice(7, 8)),
        renamed({name: f"WEA {name[-1]}" for name in POWER}),
    ],
)
def test_a_new_name_is_named_with_the_setting_that_mends_it(read, energy_mwh, suggested, power):
    mended = read(long(power), **FARM, **suggested(read(long(power), **FARM).warnings, "merge_turbines"))
    assert (set(mended.rows["turbine"]), mended.warnings) == (set(POWER), ())
    assert energy_mwh(mended) == pytest.approx(TRUE_MWH)


def test_a_renamed_column_or_file(read, energy_mwh, suggested):
    power = renamed({"WT04": "WT09"})
    for content in (
        wide(power),
        {f"{name}.csv": power[name].dropna().rename("power").to_csv(index_label="time") for name in power},
    ):
        mended = read(content, **FARM, **suggested(read(content, **FARM).warnings, "merge_turbines"))
        assert energy_mwh(mended) == pytest.approx(TRUE_MWH)


def test_a_turbine_that_is_added_or_down_is_no_second_name(read):
    power = POWER.copy()
    power.iloc[:30, 3] = power.iloc[10:20, 0] = np.nan
    assert not read(long(power), **FARM).warnings


@pytest.mark.parametrize(("name", "losses"), [("Windy Hill", 1), ("Substation", 0.97), ("WT00", 1), ("0", 1)])
def test_a_total_is_set_aside(read, energy_mwh, suggested, name, losses):
    content = long(POWER.assign(**{name: POWER.sum(axis=1) * losses}))
    ingested = read(content, **FARM)
    assert energy_mwh(ingested) == pytest.approx(TRUE_MWH)
    assert not read(content, **FARM, **suggested(ingested.warnings, "exclude_turbines")).warnings
    kept = read(content, capacity_mw=16, **suggested(ingested.warnings, "merge_turbines"))
    assert name in set(kept.rows["turbine"])


def test_a_total_among_the_columns_of_a_pattern(read, energy_mwh):
    content = wide(POWER.assign(Hill=POWER.sum(axis=1)))
    assert energy_mwh(read(content, columns={"power": "* Power"}, **FARM)) == pytest.approx(TRUE_MWH)


def test_one_large_turbine_is_kept(read, suggested):
    content = long(POWER.iloc[:, :2].assign(WT03=POWER["WT01"] + POWER["WT02"]))
    ingested = read(content, **FARM)
    assert ingested.rows["turbine"].nunique() == 3
    assert not read(content, **FARM, **suggested(ingested.warnings, "turbines")).warnings


@pytest.mark.parametrize(("name", "power"), [("Met mast", "0"), ("MM1", ""), ("测风塔", "0"), ("Tower", "")])
def test_a_mast_is_set_aside_and_lends_its_wind(read, energy_mwh, name, power):
    content = (
        long(POWER).replace("power\n", "power,wind speed\n").replace("\n2", ",\n2").replace("speed,", "speed")
    )
    content = content.rstrip() + ",\n" + "".join(f"{time},{name},{power},7.5\n" for time in TIMES)
    ingested = read(content, **FARM)
    assert energy_mwh(ingested) == pytest.approx(TRUE_MWH)
    assert set(ingested.rows["wind_speed_ms"]) == {7.5}


@pytest.mark.parametrize(
    "others",
    [
        {"Feeder A": POWER["WT01"] + POWER["WT02"], "Feeder B": POWER["WT03"] + POWER["WT04"]},
        {"Diesel": 300 + 200 * np.cos(np.arange(48))},
        {"Fleet mean": POWER.mean(axis=1)},
        {"WT05": 0.0},
    ],
)
def test_doubtful_names_come_with_the_setting_that_excludes_them(read, energy_mwh, suggested, others):
    content = long(POWER.assign(**others))
    mended = read(content, **FARM, **suggested(read(content, **FARM).warnings, "exclude_turbines"))
    assert (energy_mwh(mended), mended.warnings) == (pytest.approx(TRUE_MWH), ())


def test_settings_that_do_not_fit_the_files_are_named(read, refusal):
    assert "`turbines` is 3, but the files name 4" in " ".join(read(long(POWER), turbines=3, **FARM).warnings)
    assert "no file names the turbine 'WT7'" in read(long(POWER), exclude_turbines="WT7", **FARM).warnings[0]
    assert "leaves no turbine" in refusal(long(POWER), exclude_turbines="WT*", **FARM)


def test_a_spike_makes_no_turbine_doubtful(read):
    power = POWER.copy()
    power.iloc[5, 2] = 9000
    assert not any("turbines, but" in warning for warning in read(long(power), **FARM).warnings)
