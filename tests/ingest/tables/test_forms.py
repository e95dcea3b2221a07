"""One small table, saved in many ways, always reads as the same three readings."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from datetime import date, datetime, time

import openpyxl
import pandas as pd
import pytest
import xlwt

from windfm_lib.ingest import resolve_files
from windfm_lib.ingest.files import archives, paths

TIMES = pd.date_range("2024-01-25 00:00", periods=3, freq="10min", tz="UTC")
POWER_KW = [1234.5, 800.0, -12.25]
ROWS = "2024-01-25 00:00,1234.5\n2024-01-25 00:10,800\n2024-01-25 00:20,-12.25\n"
PLAIN = f"time,power\n{ROWS}"
CHINESE = f"时间,实际功率（kW）\n{ROWS}"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
CELLS = [
    ["time", "power"],
    *([t.to_pydatetime().replace(tzinfo=None), p] for t, p in zip(TIMES, POWER_KW, strict=True)),
]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    buffer, entry = io.BytesIO(), tarfile.TarInfo("a.csv")
    entry.size = len(content)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def xlsx(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def xls(rows):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, *([dated] if isinstance(cell, datetime) else []))
    book.save(buffer)
    return buffer.getvalue()


def parquet(times):
    return pd.DataFrame({"power": POWER_KW}, pd.Index(times, name="time")).to_parquet()


FORMS = {
    "utf-8 with a mark": CHINESE.encode("utf-8-sig"),
    "utf-16": CHINESE.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "gbk": CHINESE.encode("gbk"),
    "gb18030 with a rare character": f"𠮷林风电场运行数据\n{CHINESE}".encode("gb18030"),
    "cp1252": f"Windpark Süd, 5 °C\n{PLAIN}".encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "doubled cr": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN.rstrip(),
    "end-of-file mark": f"{PLAIN}\x1a",
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "aligned by blanks": PLAIN.replace(",", "    "),
    "single blanks": PLAIN.replace(",", " "),
    "blanks, date and time apart": f"date time power\n{ROWS.replace(',', ' ')}",
    "each line in quotes": "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
    "separator line": f"sep=;\n{GERMAN}",
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands blanks": GERMAN.replace("1234", "1\u202f234"),
    "thousands apostrophes": PLAIN.replace("1234", "1'234"),
    "thousands commas": PLAIN.replace("1234.5", '"1,234.5"'),
    "quotes after a blank": PLAIN.replace("1234.5", ' "1,234.5"'),
    "accountants' minus": PLAIN.replace("-12.25", "(12.25)"),
    "units in cells": "time,power\n" + ROWS.replace("\n", " kW\n"),
    "titles": f"Report\nExported,2024-02-01 08:00\nCapacity,2\n\n{PLAIN}",
    "titles that look like rows": f"From,2024-01-25 00:00\nTo,2024-01-25 00:30\n{PLAIN}",
    "comments": f"# made by, logger\n{PLAIN}".replace("800\n", "800\n#2024-01-25 00:10,5\n"),
    "header after a hash": f"# Turbine: A\n#\n# Date and time,Power (kW)\n{ROWS}",
    "header over two lines": f'time,"Active\nPower"\n{ROWS}',
    "unit rows": f"time,power\nTS,kW\n,Avg\n{ROWS}",
    "total rows": f"{PLAIN}Total,2022.25\n合计,2022.25\n,2022.25\n",
    "empty rows and columns": "".join(f",,{line},,\n,,,,\n\n" for line in PLAIN.splitlines()),
    "a repeated header": PLAIN.replace("800\n", "800\ntime,power\n"),
    "any case and spacing": f" TIME , Active_Power \n{ROWS}",
    "a note over two lines": "time,power,note\n" + ROWS.replace("\n", ",\n").replace("800,", '800,"a\nb"'),
    "stray quotes": "time,power,note\n" + ROWS.replace("\n", ',"x\n'),
    "trailing blanks left out": "time,power,note\n" + ROWS.replace("800", "800,x"),
    "newest first": "time,power\n" + "".join(reversed(ROWS.splitlines(keepends=True))),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "tar": tarred(PLAIN.encode()),
    "zip with clutter": zipped({"a/b.csv": PLAIN, "__MACOSX/._b.csv": "\0\5", "sites.csv": "id,lat\n1,50\n"}),
    "xlsx": xlsx(data=[["Report"], [], *CELLS]),
    "xlsx with text cells": xlsx(data=[line.split(";") for line in GERMAN.splitlines()]),
    "xlsx over two sheets": xlsx(notes=[["made by", "us"]], one=CELLS[:2], two=[CELLS[0], *CELLS[2:]]),
    "xlsx with date and time apart": xlsx(
        data=[
            ["日期", "时间", "功率"],
            *([date(2024, 1, 25), time(0, 10 * i), p] for i, p in enumerate(POWER_KW)),
        ]
    ),
    "zipped xlsx": zipped({"a.xlsx": xlsx(data=CELLS)}),
    "xls": xls(CELLS),
    "parquet": parquet(TIMES.tz_localize(None)),
    "parquet with a zone": parquet(TIMES.tz_convert("Asia/Tokyo")),
    "parquet with epochs": parquet([moment.timestamp() for moment in TIMES]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_readings(read, form):
    rows = read(FORMS[form]).rows
    assert list(rows["time"]) == list(TIMES)
    assert list(rows["power_mw"]) == pytest.approx([1.2345, 0.8, -0.01225])
    assert not rows["flags"].any()


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (ROWS, {"time": 1, "power": 2}),
        (f"a title\n{ROWS}", {"power": 2}),
        (f"when,Net Out\n{ROWS}", {"time": "WHEN", "power": "net_out"}),
        (f"when,out (kW)\n{ROWS}", {"power": "out"}),
        (ROWS.replace(" ", ","), {"time": [1, 2], "power": 3}),
    ],
)
def test_columns_by_position_or_loose_name(read, content, columns):
    assert list(read(content, columns=columns).rows["power_mw"]) == pytest.approx([1.2345, 0.8, -0.01225])


def test_a_workbook_number_is_never_taken_for_thousands(read):
    rows = [CELLS[0], *([row[0], 1.234] for row in CELLS[1:])]
    assert read(xlsx(data=rows), power_unit="MW", decimal=",").rows["power_mw"][0] == 1.234


def test_one_sheet_can_be_chosen(read, refusal):
    book = xlsx(north=CELLS, south=[CELLS[0], *([row[0], 500] for row in CELLS[1:])])
    assert list(read(book, sheet="South").rows["power_mw"]) == [0.5] * 3
    assert "north" in refusal(book, sheet="east")


def test_rows_set_aside_are_named_by_their_line(read):
    content = "title\n\n" + PLAIN.replace(
        "800\n", "800\n\nbroken\n2024-01-25 00:30,1,2\n2024-01-25 00:40,Bad\n"
    )
    warnings = " ".join(read(content + "2024-01-25 00:50,5\n2024-01-25 01:00,5\n").warnings)
    assert "'broken' (line 7)" in warnings
    assert "more cells than the header (line 8)" in warnings
    assert "'Bad', taken as missing (line 9)" in warnings


@pytest.mark.parametrize("ending", ["2024-01-25 00:3", "2024-01-25 00:30,12", "2024-01-25 00:30,120.5,7."])
def test_a_cut_last_line_gives_no_reading(read, ending):
    ingested = read("time,power,wind_speed\n" + ROWS.replace("\n", ",7.5\n") + ending)
    assert len(ingested.rows) == 3
    assert "cut off" in ingested.warnings[0]


def test_a_last_number_short_of_the_fixed_decimals_is_cut(read):
    content = "time,power\n" + "".join(f"2024-01-25 00:{m}0,{800 + m / 2:.2f}\n" for m in range(5))
    assert len(read(f"{content}2024-01-25 00:50,80").rows) == 5
    assert len(read(f"{content}2024-01-25 00:50,80.00").rows) == 6


def test_a_header_only_file_among_good_ones_is_a_warning(read):
    ingested = read({"a.csv": PLAIN, "b.csv": "time,power\n", "c.csv": ""})
    assert len(ingested.rows) == 3
    assert [warning[:16] for warning in ingested.warnings] == ["b.csv is skipped", "c.csv is skipped"]


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        ("time,power\n", {}, "no data rows"),
        (PLAIN, {"files": "other.csv"}, "no such file"),
        (PLAIN, {"files": "*.xlsx"}, "No file matches"),
        (PLAIN, {"columns": {"power": "pwer"}}, "Did you mean 'power'"),
        (PLAIN, {"columns": {"power": 3}}, "only 2"),
        (PLAIN, {"power_unit": None}, "`power_unit`"),
        (ROWS, {}, "No header was found"),
        (f"time,预测功率\n{ROWS}", {}, "no power column"),
        ("time,甲场功率,乙场功率\n" + ROWS.replace("\n", ",5\n"), {}, "several columns could be power"),
        ("time,power,power\n" + ROWS.replace("\n", ",5\n"), {"columns": {"power": "power"}}, "as a position"),
        (PLAIN.replace(".", ","), {}, "unquoted commas"),
        (f"time,Power (kW)\n{ROWS}time,Power (MW)\n2024-01-25 00:30,1\n", {}, "line 5 starts a new header"),
        (gzip.compress(PLAIN.encode())[:-12], {}, "damaged or cut off"),
        (xlsx(data=CELLS)[:-50], {}, "damaged or cut off"),
        (parquet(TIMES)[:-20], {}, "damaged or cut off"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), {}, "cannot be opened"),
        (bytes(range(32)) * 9, {}, "binary data"),
        ("<html><table></table></html>", {}, "HTML"),
        ("time," * 6000, {}, "limit of 5,000 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_refusal_names_its_cause(refusal, content, settings, words):
    assert words in refusal(content, **settings)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped({"a.csv": content})])
def test_size_limits_hold_packed_or_not(refusal, monkeypatch, pack):
    for module in (archives, paths):
        monkeypatch.setattr(module, "MAX_BYTES", 2000)
    assert "limit" in refusal(pack((PLAIN + ROWS * 100).encode()))


def test_globs_skip_lock_files_and_take_brackets_literally(tmp_path):
    folder = tmp_path / "farm [1]"
    folder.mkdir()
    for name in ("b.csv", "a [2].csv", "~$b.csv", "c.csv.part"):
        (folder / name).touch()
    expected = [folder / "a [2].csv", folder / "b.csv"]
    assert resolve_files(folder, ["*", "a [2].csv"]) == resolve_files(tmp_path, ["farm [1]"]) == expected
