"""Notices that are revised and cancelled, as they were known at each moment."""

import random

import pandas as pd
import pytest

from windfm_lib.bidding.limits import limit_profile
from windfm_lib.errors import InputError
from windfm_lib.ingest import read_limits, read_outages

HOURS = pd.date_range("2024-02-20", periods=6, freq="h", tz="UTC")
HEADER = "notice_id,revision,status,start,end,unavailable_mw,issued"


def row(notice, revision, status, start, end, mw, issued_day):
    period = "," if start is None else f"2024-02-20 {start:02}:00,2024-02-20 {end:02}:00"
    return f"{notice},{revision},{status},{period},{mw},2024-02-{issued_day:02} 10:00"


def text(*rows, header=HEADER):
    return "\n".join([header, *(row(*one) for one in rows)]) + "\n"


@pytest.fixture
def notices(farm_with):
    def read(content, table="outages", **keys):
        keys = {"kind": "grid"} | keys if table == "outages" else keys
        farm = farm_with(content, capacity_mw=10, tables={table: {"file": "*.csv", **keys}})
        return farm, (read_outages if table == "outages" else read_limits)(farm)

    return read


def known_on(day, farm, ingested):
    """Each hour's MW by the rows that were known at the end of a day."""
    rows = ingested.rows[ingested.rows["known_at"].dt.day <= day]
    return limit_profile(HOURS, farm.clock(), 10, farm.limit.windows, rows).tolist()


def test_each_revision_holds_from_its_issue_until_the_next(notices):
    read = notices(
        text(
            ("A", 1, "Active", 0, 4, 2, 10),
            ("A", 2, "Active", 2, 6, 3, 12),
            ("B", 1, "Active", 3, 5, 4, 11),
            ("B", 2, "Cancelled", 3, 5, 4, 13),
        )
    )
    assert known_on(10, *read) == [8, 8, 8, 8, 10, 10]
    assert known_on(11, *read) == [8, 8, 8, 4, 6, 10]
    assert known_on(12, *read) == [10, 10, 7, 3, 3, 7]
    assert known_on(13, *read) == [10, 10, 7, 7, 7, 7]
    assert not read[1].warnings


@pytest.mark.parametrize("table", ["outages", "limit"])
@pytest.mark.parametrize("seed", range(10))
def test_random_histories_agree_with_replaying_the_notices_day_by_day(notices, table, seed):
    dice, days = random.Random(seed), random.Random(seed).sample(range(1, 19), 12)
    rows = [
        (
            dice.choice("ABC"),
            day,
            dice.choice(["Active"] * 3 + ["Withdrawn"]),
            *period,
            dice.randint(1, 4),
            day,
        )
        for day in days
        for period in [sorted(dice.sample(range(7), 2))]
    ]
    if table == "limit":
        windows = [{"from": "01:00", "to": "03:00", "mw": 6}]
        read = notices(text(*rows, header=HEADER.replace("unavailable", "limit")), table, windows=windows)
    else:
        read = notices(text(*rows))
    for day in days:
        current = {one[0]: one for one in sorted(rows, key=lambda one: one[-1]) if one[-1] <= day}
        standing = sorted((one for one in current.values() if one[2] == "Active"), key=lambda one: one[-1])
        powers = [[one[5] for one in standing if one[3] <= hour < one[4]] for hour in range(6)]
        if table == "limit":
            expected = [mw[-1] if mw else 6 if hour in (1, 2) else 10 for hour, mw in enumerate(powers)]
        else:
            expected = [max(0, 10 - sum(mw)) for mw in powers]
        assert known_on(day, *read) == expected


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("mRID,Version,Doc status", "x,9,A05", "x,10,A09"),
        ("Message ID,Rev,Event status", "7,A,Active", "7,B,Dismissed"),
        ("编号,版本,状态", "甲,1,有效", "甲,2,已取消"),
        ("id,note,is_cancelled", "7,,false", "7,,true"),
        ("ticket,version,state", "7,1,Planned", "7,,storniert"),
        ("id,rev,status", "7,1,Active", "7,2,Inactive"),
        ("id,rev,Art", "7,1,Neu", "7,2,Storno"),
        ("remark,note,status", ",,Active", ",,Cancelled"),
        ("Message ID,Rev,Event status", "U-77_001,1,Active", "U-77_002,2,Dismissed"),
    ],
)
def test_other_words_for_a_cancellation(notices, header, first, second):
    period = "2024-02-20 00:00,2024-02-20 06:00,4"
    rows = f"{second},{period},2024-02-12 10:00\n{first},{period},2024-02-10 10:00\n"
    read = notices(f"{header},start,end,unavailable_mw,Publication time\n{rows}")
    assert (known_on(11, *read), known_on(12, *read)) == ([6] * 6, [10] * 6)


def test_a_cancellation_in_another_file_may_name_nothing_but_its_notice(notices):
    read = notices(
        {"a.csv": text(("A", 1, "", 0, 6, 4, 10)), "b.csv": text(("A", 2, "Cancelled", None, None, "", 12))}
    )
    assert (known_on(11, *read), known_on(12, *read)) == ([6] * 6, [10] * 6)
    assert set(read[1].files_by_day.values()) == {(0, 1)}


def test_the_rows_of_one_revision_stand_together_and_copies_count_once(notices):
    rows = [("A", 1, "", 0, 2, 4, 10), ("A", 1, "", 2, 4, 1, 10), ("A", 1, "", 2, 4, 1, 10)]
    assert known_on(10, *notices({"a.csv": text(*rows[:2]), "b.csv": text(*rows)})) == [6, 6, 9, 9, 10, 10]


def test_an_old_revision_that_arrives_late_changes_nothing(notices):
    assert known_on(15, *notices(text(("A", 2, "", 0, 6, 1, 10), ("A", 1, "", 0, 6, 5, 12)))) == [9] * 6


def test_without_issue_times_the_last_revision_stands(notices):
    content = text(("A", 1, "", 0, 6, 5, 1), ("A", 2, "", 0, 3, 1, 1), header=HEADER.replace("issued", "x"))
    assert known_on(19, *notices(content, assume_known_at_gate=True)) == [9, 9, 9, 10, 10, 10]


def test_ids_that_are_turbines_revise_nothing(notices):
    content = text(
        ("WT01", "", "", 0, 2, 2, 10), ("WT01", "", "", 4, 6, 2, 11), header="id,a,b" + HEADER[25:]
    )
    assert known_on(12, *notices(content)) == [8, 8, 10, 10, 8, 8]


def test_revisions_under_an_unknown_name_are_suspected_and_can_be_named(notices):
    content = text(("A", "", "", 0, 6, 2, 10), ("A", "", "", 0, 6, 3, 11), header="Vorgang,a,b" + HEADER[25:])
    assert "`columns.notice`" in notices(content)[1].warnings[0]
    mended = notices(content, columns={"notice": "Vorgang"})
    assert (known_on(12, *mended), mended[1].warnings) == ([7] * 6, ())


def test_an_unknown_status_stands_with_a_warning(notices, suggested):
    content = text(("A", 1, "Maybe", 0, 6, 2, 10))
    read = notices(content)
    assert known_on(12, *read) == [8] * 6
    assert not notices(content, **suggested(read[1].warnings, "columns.status"))[1].warnings


def test_what_is_left_of_one_turbine_is_not_what_is_left_of_the_farm(notices):
    content = "turbine,start,end,available_mw,unavailable_mw,issued\n"
    content += "A,2024-02-20 00:00,2024-02-20 06:00,0,2,2024-02-10\n"
    assert known_on(12, *notices(content)) == [8] * 6


def test_each_kind_stands_alone(notices, suggested):
    header = HEADER.replace("status", "kind")
    content = text(("A", 1, "Maintenance", 0, 6, 2, 10), ("B", 1, "", 0, 6, 3, 11), header=header)
    assert notices(content)[1].rows[["kind", "limit_mw"]].to_numpy().tolist() == [
        ["grid", 7],
        ["turbines", 8],
    ]
    remedy = suggested(notices(content, kind=None)[1].warnings, "kind")
    assert notices(content, **remedy)[1].rows["limit_mw"].min() == 5
    with pytest.raises(InputError, match="'Birds' is no kind of outage"):
        notices(content.replace("Maintenance", "Birds"))


def test_superseded_rows_stand_only_until_their_successor(notices):
    rows = [("A", 1, "Superseded", 0, 6, 5, 10), ("A", 2, "Active", 0, 6, 1, 12)]
    read = notices(text(*rows))
    assert (known_on(11, *read), known_on(12, *read), read[1].warnings) == ([5] * 6, [9] * 6, ())
    without_ids = notices(text(*rows), columns={"notice": False, "revision": False})
    assert known_on(12, *without_ids) == [9] * 6
    assert "`columns.notice`" in without_ids[1].warnings[0]
