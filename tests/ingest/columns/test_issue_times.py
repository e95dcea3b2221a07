"""However a run's issue time is given, it is found, or nothing is assumed in silence."""

import io

import pandas as pd
import pytest

from windfm_lib.errors import InputError

RUNS = pd.to_datetime(["2024-01-20 06:00", "2024-01-21 06:00"])
LEADS = range(1, 40)
ROWS = pd.DataFrame([(run, lead) for run in RUNS for lead in LEADS], columns=["run", "lead"])
ISSUED, LEAD = ROWS["run"], ROWS["lead"]
VALID = ISSUED + pd.to_timedelta(LEAD, unit="h")
WIND = 5 + ROWS.index / 10
GATE = {"assume_known_at_gate": True}


def table(**columns):
    return pd.DataFrame(columns | {"ws": WIND}).to_csv(index=False)


def assert_runs(ingested, hours_east=0):
    rows, shift = ingested.rows.sort_values("wind_speed_ms"), pd.Timedelta(hours=hours_east)
    assert list(rows["issued"].dt.tz_localize(None) + shift) == list(ISSUED)
    assert list(rows["time"].dt.tz_localize(None)) == list(VALID)


@pytest.mark.parametrize(
    "columns",
    [
        *(
            {"time": VALID, name: ISSUED}
            for name in ("publishTime", "created_at", "as_of", "Stand", "生成时间")
        ),
        {"time": ISSUED, "valid_time": VALID},
        {"timestamp": ISSUED, "for": VALID},
        {"forecast_time": ISSUED, "datetime": VALID},
        {"time": VALID, "model": ISSUED.dt.strftime("%Y%m%d%H")},
        {"time": VALID, "run_date": ISSUED.dt.date, "cycle": ISSUED.dt.hour},
        {"date": ISSUED.dt.strftime("%Y%m%d%H"), "hors": LEAD},
        {"time": ISSUED, "step": LEAD},
        {"time": VALID, "lead_hours": LEAD},
        {"valid_time": VALID, "step": VALID - ISSUED},
    ],
    ids=lambda columns: "+".join(columns),
)
def test_issue_times_under_any_name(read_forecast, columns):
    assert_runs(read_forecast(table(**columns), **GATE))


@pytest.mark.parametrize(
    ("name", "leads"),
    [
        ("step", VALID - ISSUED),
        ("lead", [str(lead.to_pytimedelta()) for lead in VALID - ISSUED]),
        ("lead", [lead.isoformat() for lead in VALID - ISSUED]),
        *(
            ("horizon", LEAD.map(form.format))
            for form in ("PT{}H", "{}:00:00", "+{}h", "T+{}", "f{:03}", "{} hours")
        ),
        ("lead_minutes", LEAD * 60),
        ("lead time (s)", LEAD * 3600),
    ],
    ids=lambda value: value if isinstance(value, str) else str(list(value)[-1]),
)
def test_leads_as_durations(read_forecast, name, leads):
    assert_runs(read_forecast(table(issued=ISSUED, **{name: leads})))


def test_a_duration_in_parquet_and_a_lead_in_an_unstated_unit(read_forecast):
    frame = pd.DataFrame({"time": ISSUED, "step": VALID - ISSUED, "ws": WIND})
    frame.to_parquet(content := io.BytesIO())
    assert_runs(read_forecast(content.getvalue()))
    assert_runs(read_forecast(table(issued=ISSUED, lead=LEAD * 60), units={"lead_hours": "min"}))


@pytest.mark.parametrize("other", [{"end": 1}, {"time_local": 8}, {"utc": -8}])
def test_the_same_time_written_twice_is_no_issue_time(read_forecast, other):
    hours = pd.Series(pd.date_range("2024-01-20", periods=len(WIND), freq="h"))
    columns = {name: hours + pd.Timedelta(hours=shift) for name, shift in other.items()}
    ingested = read_forecast(table(time=hours, date=hours.dt.date, **columns), **GATE)
    assert (ingested.rows["issued"].isna().all(), ingested.warnings) == (True, ())


def test_times_that_cannot_be_explained_are_named(read_forecast, suggested):
    hours = pd.Series(pd.date_range("2024-01-20", periods=len(WIND), freq="h"))
    content = table(time=hours, made=hours - pd.Timedelta(hours=3))
    with pytest.raises(InputError, match="other times in 'made'"):
        read_forecast(content)
    warnings = read_forecast(content, **GATE).warnings
    assert "other times in 'made'" in warnings[0]
    assert not read_forecast(content, **GATE, **suggested(warnings, "columns.issued")).warnings
    assert read_forecast(content, columns={"issued": "made"}).rows["issued"].notna().all()


def run_files(name, above="", **columns):
    frame = pd.DataFrame((columns or {"time": VALID}) | {"ws": WIND})
    return {
        run.strftime(name): run.strftime(above) + frame[run == ISSUED].to_csv(index=False) for run in RUNS
    }


@pytest.mark.parametrize(
    "name",
    [
        "site7_%Y%m%d_%H%M.csv",
        "%Y%m%d%H.csv",
        "ec_%Y-%m-%dT%H.csv",
        "%Y-%m-%d_%H-%M-%S_wind.csv",
        "%Y/%m/%d/%H/wind.csv",
        "gfs.%Y%m%d/gfs.t%Hz.csv",
        "%Y%m%d_icon_%HZ.csv",
    ],
)
def test_a_file_per_run(read_forecast, name):
    assert_runs(read_forecast(run_files(name), **GATE))


def test_a_run_in_a_title_or_with_leads_alone(read_forecast):
    assert_runs(read_forecast(run_files("%d.csv", above="# Model run: %Y-%m-%d %H:%M UTC\n")))
    assert_runs(read_forecast(run_files("%Y%m%d%H.csv", lead=LEAD)))


def test_an_unusual_name_needs_its_format(read_forecast, suggested):
    files = run_files("run %d.%m.%Y_%H.csv")
    warnings = read_forecast(files, **GATE).warnings
    with pytest.raises(InputError, match="Give its format"):
        read_forecast(files, **suggested(warnings, "issued_from_path"))
    assert_runs(read_forecast(files, issued_from_path="%d.%m.%Y_%H"))


def test_runs_are_named_in_the_zone_of_their_stamps_unless_told(read_forecast, suggested):
    files = run_files("%Y%m%d%H.csv", time=VALID + pd.Timedelta(hours=8))
    ingested = read_forecast(files, zone="Asia/Shanghai")
    assert_runs(ingested, hours_east=8)
    assert_runs(read_forecast(files, zone="Asia/Shanghai", **suggested(ingested.warnings, "issued_timezone")))


def test_files_named_by_the_day_that_they_are_for_stay_assumed(read_forecast):
    files = {
        f"202401{day}00.csv": f"time,ws\n2024-01-{day} 00:00,7\n2024-01-{day} 01:00,8\n" for day in (20, 21)
    }
    ingested = read_forecast(files, **GATE)
    assert ingested.rows["issued"].isna().all()
    assert "`issued_from_path = true`" in ingested.warnings[0]


@pytest.mark.parametrize(
    ("name", "value", "keys"),
    [
        ("forecast_mw", 20, {}),
        ("预测功率(万kW)", 2, {}),
        ("P50", 0.4, {"columns": {"power": "P50"}, "units": {"power": "pu"}}),
        ("Forecast (MWh)", 5, {}),
    ],
)
def test_a_forecast_of_power_needs_no_wind(read_forecast, name, value, keys):
    content = f"time,{name}\n2024-01-20 00:00,{value}\n2024-01-20 00:15,{value}\n"
    rows = read_forecast(content, **GATE, **keys).rows
    assert (list(rows["power_mw"]), rows["wind_speed_ms"].count()) == ([20, 20], 0)


def test_power_beside_wind_is_read_only_if_named(read_forecast):
    content = table(issued=ISSUED, time=VALID, forecast_mw=20)
    assert "power_mw" not in read_forecast(content).rows
    assert set(read_forecast(content, columns={"power": "forecast_mw"}).rows["power_mw"]) == {20}
    with pytest.raises(InputError, match=r"Check `units\.power`"):
        read_forecast(content, columns={"power": "forecast_mw"}, units={"power": "GW"})
