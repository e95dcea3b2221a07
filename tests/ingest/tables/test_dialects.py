"""Random tables, written in random dialects, read back as they were."""

import csv
import gzip
import io
import random

import numpy as np
import pandas as pd
import pytest

from windfm_lib.errors import InputError

DATE_FORMATS = (
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M%z", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %H:%M"),
    *("%Y年%m月%d日 %H:%M", "%d %b %Y %H:%M", "%Y%m%d%H%M", "%Y/%m/%d %H:%M"),
)
HEADERS = (
    ("Timestamp", "Turbine", "Active Power (kW)", "Wind speed (m/s)"),
    ("DATE_TIME", "wtg_id", "power_kw", "ws"),
    ("时间", "风机编号", "有功功率（kW）", "风速"),
)
# Each runs past a 12th, and the last two through a clock change.
STARTS = ("2023-06-12 12:00", "2023-10-28 12:00", "2023-03-25 12:00")


def random_truth(rng):
    step = rng.choice([10, 15, 30, 60])
    times = pd.date_range(rng.choice(STARTS), periods=1800 // step, freq=f"{step}min", tz="UTC", unit="us")
    rows = [
        (
            time,
            turbine,
            round(rng.uniform(-20, 2000), 1) if rng.random() > 0.05 else np.nan,
            round(rng.uniform(0, 20), 2),
        )
        for time in times
        for turbine in ("A1", "B2")
    ]
    return pd.DataFrame(rows, columns=["time", "turbine", "power_kw", "wind_speed_ms"])


def written(truth, rng):
    """The table as bytes, by the standard library's writer."""
    decimal, thousands = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")])
    date_format, missing = rng.choice(DATE_FORMATS), rng.choice(["", "NaN", "--", "-9999", "#N/A"])

    def number(value):
        return missing if np.isnan(value) else f"{value:,g}".translate({44: thousands, 46: decimal})

    rows = [
        (time.tz_convert("Europe/Berlin").strftime(date_format), turbine, number(power), number(wind))
        for time, turbine, power, wind in truth.itertuples(index=False)
    ]
    if rng.random() < 0.5:
        rows.sort(key=lambda row: row[1])
    order, text = rng.sample(range(4), 4), io.StringIO()
    writer = csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    writer.writerows(
        rng.sample([["Site report"], [], ["Exported", "2024-01-31"], ["# v1.2, final"]], rng.randint(0, 4))
    )
    tail = [""] * rng.randint(0, 2)
    footer = [("Total", "", "1", "")] * rng.randint(0, 1)
    writer.writerows(
        [row[column] for column in order] + tail for row in [rng.choice(HEADERS), *rows, *footer]
    )
    encodings = ["utf-8", "utf-8-sig", "utf-16", "gbk", *(["cp1252"] * text.getvalue().isascii())]
    content = text.getvalue().encode(rng.choice(encodings))
    return gzip.compress(content) if rng.random() < 0.2 else content


@pytest.mark.parametrize("seed", range(60))
def test_overlapping_files_in_random_dialects_read_back(read, seed):
    rng = random.Random(seed)
    truth = random_truth(rng)
    pieces = [truth, truth[: len(truth) * 2 // 3]][: rng.randint(1, 2)]
    rng.shuffle(pieces)
    files = {f"{index}.dat": written(piece, rng) for index, piece in enumerate(pieces)}
    rows = read(files, capacity_mw=4, zone="Europe/Berlin", power_unit=None).rows
    assert rows[["time", "turbine"]].equals(truth[["time", "turbine"]])
    np.testing.assert_allclose(rows["power_mw"] * 1000, truth["power_kw"])
    np.testing.assert_allclose(rows["wind_speed_ms"], truth["wind_speed_ms"])


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_file_gives_rows_or_a_message_never_a_crash(read, seed):
    rng = random.Random(seed)
    content = bytearray(written(random_truth(rng)[: rng.choice([4, 60])], rng))
    for _ in range(rng.randint(1, 8)):
        at = rng.randrange(len(content) + 1)
        content[at : at + rng.randint(0, 30)] = bytes(rng.choices(b'\n",;0-9:. \xff\0', k=rng.randint(0, 3)))
    try:
        rows = read(bytes(content), capacity_mw=4).rows
    except InputError as error:
        assert str(error).startswith("data.csv")
    else:
        assert not rows.duplicated(["time", "turbine"]).any()
        assert rows["time"].is_monotonic_increasing
