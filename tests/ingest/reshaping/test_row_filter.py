"""`rows` keeps one farm's rows of a table that has many."""

import io
import zipfile

import pandas as pd
import pytest

from windfm_lib.errors import SettingsError
from windfm_lib.settings import load_farm

UNITS = {("WF_A", 0): 10, ("WF_A", 1): 11, ("WF_B", 0): 200, ("GAS", 0): 1500}
FRAME = pd.DataFrame(
    [(f"2024-01-25 0{hour}:00", *key, kw + hour) for hour in range(8) for key, kw in UNITS.items()],
    columns=["time", "Plant id", "RUN", "power"],
).assign(power=lambda frame: frame["power"] + 300)
CSV = FRAME.to_csv(index=False)


@pytest.mark.parametrize(
    ("rows", "first_kw"),
    [
        ({"Plant id": "WF_B"}, 500),
        ({"plant_id": "g?s"}, 1800),
        ({"Plant id": "WF_*", "RUN": 1}, 311),
        ({"Plant id": ["none", "*_A"], "RUN": "0.0"}, 310),
        ({"2": "GAS"}, 1800),
    ],
)
def test_texts_globs_numbers_lists_and_positions(read, rows, first_kw):
    assert list(read(CSV, rows=rows).rows["power_mw"] * 1000) == pytest.approx(
        [first_kw + h for h in range(8)]
    )


@pytest.mark.parametrize("save", [pd.DataFrame.to_parquet, pd.DataFrame.to_excel])
def test_numbers_match_in_typed_tables(read, save):
    save(FRAME.astype({"RUN": float}), content := io.BytesIO(), index=False)
    assert read(content.getvalue(), rows={"RUN": 1}).rows["power_mw"][0] == 0.311


def test_a_market_report_with_several_tables_in_a_zip(read):
    report = ["C,REPORT,2024/01/26,00:30:09", "I,DISPATCH,PRICE,1,SETTLEMENTDATE,REGIONID,RRP"]
    report += [f"D,DISPATCH,PRICE,1,2024/01/25 00:{minute:02}:00,SA1,50" for minute in (5, 10, 15)]
    report += ["I,DISPATCH,UNIT,2,SETTLEMENTDATE,DUID,INTERVENTION,TOTALCLEARED"]
    report += [
        f"D,DISPATCH,UNIT,2,2024/01/25 00:{minute:02}:00,{unit},{run},{minute / 10 + run}"
        for minute in (5, 10, 15)
        for unit in ("GAS1", "WF1")
        for run in (0, 1)
    ]
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("REPORT.CSV", "\r\n".join([*report, 'C,"END OF REPORT",19']))
    keys = {"rows": {"DUID": "WF1", "INTERVENTION": 0}, "columns": {"power": "TOTALCLEARED"}}
    ingested = read(content.getvalue(), power_unit="MW", stamp="end", **keys)
    assert list(ingested.rows["power_mw"]) == [0.5, 1, 1.5]
    assert [warning.split(":")[0] for warning in ingested.warnings] == [
        "data.csv/REPORT.CSV/DISPATCH_PRICE is skipped"
    ]


def test_a_filter_that_matches_nothing_lists_what_there_is(refusal):
    assert "which holds 'WF_A', 'WF_B', 'GAS'. Correct `rows`" in refusal(CSV, rows={"Plant id": "WF_C"})
    assert "Did you mean 'Plant id'" in refusal(CSV, rows={"Plants id": "WF_A"})


def test_mixed_units_are_refused_with_a_filter_that_works(read, refusal, suggested):
    content = pd.concat([FRAME, FRAME.assign(time=FRAME["time"].str.replace("25", "26"))])
    content = content[content["RUN"] == 0].to_csv(index=False)
    assert read(content, **suggested(refusal(content), "rows")).rows["power_mw"][0] == 0.31


def test_whole_plants_taken_for_turbines_are_named(read, suggested):
    keys = {"capacity_mw": 900, "power_unit": "MW", "columns": {"turbine": "Plant id"}}
    content = FRAME[(FRAME["RUN"] == 0) & (FRAME["Plant id"] != "GAS")].to_csv(index=False)
    mended = read(content, **keys, **suggested(read(content, **keys).warnings, "rows"))
    assert (set(mended.rows["turbine"]), mended.warnings) == ({"WF_A"}, ())


def test_a_dotted_key_is_explained(tmp_path):
    farm_file = 'name = "x"\ncapacity_mw = 1\ntimezone = "UTC"\n[scada]\nfiles = "x"\nrows = { a.b = "c" }'
    (tmp_path / "farm.toml").write_text(farm_file)
    with pytest.raises(SettingsError, match="in quotes if it has a dot"):
        load_farm(tmp_path)
