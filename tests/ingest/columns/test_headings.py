"""What the rows above and under the header say, and the columns that are left over."""

import io
import zipfile

import pytest

GATE = {"assume_known_at_gate": True}


def rows(cells):
    return "".join(f"2024-01-25 0{hour}:00,{cells}\n" for hour in range(4))


@pytest.mark.parametrize(
    ("above", "mw"),
    [
        ("# Units: time in UTC, power in kW", 0.0015),
        ("Unit:,MW", 1.5),
        ("单位：万kW", 15),
        ("All values in MW", 1.5),
        ("Production report [kW]", 0.0015),
        ("Rated power: 20000 kW\nEinheit: MW", 1.5),
        ("Lon 3.2 W\nOutput (MW)", 1.5),
        ("setpoint in kW; power in MW", 1.5),
    ],
)
def test_the_unit_in_a_title(read, above, mw):
    content = f"{above}\ntime,power\n{rows(1.5)}"
    assert read(content, power_unit=None, capacity_mw=1.5 * mw).rows["power_mw"][0] == mw


@pytest.mark.parametrize(
    "above", ["Rated power: 2000 kW", "Capacity,2,MW", "Hill 50MW wind farm", "kW or MW"]
)
def test_a_size_in_a_title_is_no_unit(refusal, above):
    assert "Set `power_unit`" in refusal(f"{above}\ntime,power\n{rows(1.5)}", power_unit=None)


def test_the_winds_unit_in_a_title(read_forecast):
    content = f"Wind speeds in km/h\ntime,ws\n{rows(36)}"
    assert read_forecast(content, **GATE).rows["wind_speed_ms"][0] == pytest.approx(10)


@pytest.mark.parametrize(
    "header",
    [
        "time,wind_speed,wind_speed,temperature\nheight,10,80,2",
        "variable_name,wind_speed,wind_speed,temperature\nheight,10,80,2\ntime,,,",
        "time,Wind speed,Wind speed,Temperature\n,10 m,80 m,2 m\n,m/s,m/s,°C",
        "time,Wind speed,Wind speed,Temperature\nUnit,m/s,m/s,°C\nHeight [m],10.0,80.0,2.0",
        "Height,10,80,2\ntime,ws,ws,temp",
        "时间,风速,,温度\n高度,10米,80米,2米",
    ],
)
def test_heights_in_a_row_of_their_own(read_forecast, header):
    ingested = read_forecast(f"{header}\n{rows('4,9,15')}", **GATE)
    assert (*ingested.rows.loc[0, ["wind_speed_ms", "temperature_c"]], ingested.warnings) == (9, 15, ())


def test_columns_of_one_name_are_offered_by_position(read, refusal):
    content = f"time,power,power\n{rows('500,600')}"
    assert "2 (power), 3 (power)" in refusal(content)
    assert read(content, columns={"power": 3}).rows["power_mw"][0] == 0.6


@pytest.mark.parametrize(
    "name", ["Potential power (kW)", "PossiblePower", "Power potential", "Mögliche Leistung", "理论功率"]
)
def test_potential_power_is_available_power(read, name):
    assert read(f"time,power,{name}\n{rows('500,800')}").rows["available_mw"][0] == 0.8


@pytest.mark.parametrize("name", ["Expected power (kW)", "AVAILABILITY", "Potential power met mast (kW)"])
def test_a_likely_available_power_is_offered(read, name):
    content = f"time,power,{name},Availability (%)\n{rows('500,800,100')}"
    assert f"{name!r} may be the power that was available" in read(content).warnings[0]
    assert read(content, columns={"available_power": name}).rows["available_mw"][0] == 0.8
    assert not read(content, columns={"available_power": False}).warnings


def test_unnamed_last_columns(read, refusal, suggested):
    assert read(f"time,power,,\n{rows('500,7,1')}", columns={"wind_speed": 3}).rows["wind_speed_ms"][0] == 7
    short = f"time,power\n{rows('500,7')}"
    assert read(short, columns={"wind_speed": 3}).rows["wind_speed_ms"][0] == 7
    remedy = suggested(refusal(short), "header_row") | {"columns": {"time": 1, "power": 2}}
    assert list(read(short, **remedy).rows["power_mw"]) == [0.5] * 4


@pytest.mark.parametrize(
    "prose",
    [
        "Hourly data for the site\nPeriod 01/25/2024 to 01/26/2024 inclusive\nMissing values are -999",
        "Time, power and wind speed, as measured; use at your own risk.\nIt's the operator's \"raw\" export",
        "\n".join(f"key {number},{number}.5" for number in range(30)),
        "\n".join(f"Remark number {number} | checked on 2024-02-01" for number in range(40)),
        "From;2024-01-25 00:00\nTo;2024-01-25 03:00\n\n-END OF HEADER-",
    ],
    ids=range(5),
)
@pytest.mark.parametrize("header", ["YEAR,MO,DY,HR,power", "time,power"])
def test_prose_above_the_header(read, prose, header):
    body = rows(500) if "time" in header else "".join(f"2024,1,25,{hour},500\n" for hour in range(4))
    for keys in ({}, {"header_row": prose.count("\n") + 2}):
        assert list(read(f"{prose}\n{header}\n{body}", **keys).rows["time"].dt.hour) == [0, 1, 2, 3]


@pytest.mark.parametrize(("encoding", "stem"), [("gbk", "号风机"), ("cp437", " Süd"), ("utf-8", "号风机")])
def test_names_inside_a_zip_in_the_writers_code_page(read, encoding, stem):
    stand_in = "x" * len(stem.encode(encoding))
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for number in (1, 2):
            archive.writestr(f"{number}{stand_in}.csv", f"time,power\n{rows(400 + number)}")
    packed = content.getvalue().replace(stand_in.encode(), stem.encode(encoding))
    assert set(read(packed, turbine_from_path=True).rows["turbine"]) == {f"1{stem}", f"2{stem}"}


@pytest.mark.parametrize(("hub_height_m", "speed_ms"), [(100, 9), (120, 9), (140, 11)])
def test_the_wind_nearest_the_hub_is_chosen(read_forecast, hub_height_m, speed_ms):
    content = f"time,WindSpeed,WindSpeed:100,WindSpeed:160\n{rows('4,9,11')}"
    assert read_forecast(content, hub_height_m=hub_height_m, **GATE).rows["wind_speed_ms"][0] == speed_ms
