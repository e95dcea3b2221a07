"""Reading only the recent end of a history stores just what a full read does."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from windfm_lib.engine import intake, recent
from windfm_lib.settings import load_farm
from windfm_lib.steps import Pipeline

FARM_FILE = """
name = "long"
capacity_mw = 4
timezone = "Europe/Paris"
scada = { files = "scada", power_unit = "pu" }
weather = [{ files = "weather/*.csv", delay_hours = 4 }]
"""
FIRST, LAST = pd.Timestamp("2024-01-01", tz="UTC"), pd.Timestamp("2024-04-05", tz="UTC")
DAY = pd.Timedelta(days=1)


class Deliveries:
    """Two turbines and a daily weather run, in a file for each week or in one that grows."""

    def __init__(self, folder, grows):
        self.folder, self.grows, self.rng, self.next_day = folder, grows, np.random.default_rng(0), FIRST
        for kind in ("scada", "weather"):
            (folder / kind).mkdir(parents=True, exist_ok=True)
        (folder / "farm.toml").write_text(FARM_FILE)

    def path(self, kind, day):
        return self.folder / kind / ("all.csv" if self.grows else f"{day:%G-%V}.csv")

    def add(self, kind, day, lines):
        path, header = self.path(kind, day), "time,turbine,power" if kind == "scada" else "issued,time,ws"
        with path.open("a") as file:
            file.writelines(f"{line}\n" for line in [header] * (not file.tell()) + lines)

    def deliver(self, days=1, turbines=("T1", "T2")):
        for day in pd.date_range(self.next_day, periods=days):
            hours = [one.isoformat() for one in pd.date_range(day, periods=48, freq="h")]
            readings = [f"{hour},{name},{self.rng.random():.3f}" for hour in hours[:24] for name in turbines]
            self.add("scada", day, readings)
            self.add("weather", day, [f"{hours[0]},{hour},{self.rng.uniform(3, 12):.1f}" for hour in hours])
            self.next_day = day + DAY

    def replace(self, day, new_power):
        path, start = self.path("scada", day), f"{day.isoformat()},T1,"
        lines = path.read_text().splitlines()
        assert any(line.startswith(start) for line in lines)
        path.write_text(
            "".join(f"{start}{new_power}\n" if one.startswith(start) else f"{one}\n" for one in lines)
        )


def take_in(folder, state_dir):
    """The first day that was read of the readings, and all that is then stored of the sources."""
    pipeline = Pipeline(load_farm(folder, {"operations.state_dir": state_dir}))
    since, found = pipeline.intake.scans["scada_readings"].history.since, {}
    with pipeline.warehouse.kept_open():
        for name in pipeline.intake.scans:
            pipeline.update(name, [FIRST.date()])
            found[name] = sorted(pipeline.intake.warnings(name)), pipeline.intake.last_day(name)
            for day, one in pipeline.warehouse.current(name).items():
                found[name, day] = one.content_hash, one.number, [(f["path"], f["sha256"]) for f in one.files]
    return since, found | {"timeline": pipeline.intake.timeline}


@pytest.fixture(scope="module", params=[False, True], ids=["weekly files", "one file that grows"])
def stored(request, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recent, "WORTH_LEAVING_OUT_BYTES", 20_000)
        files = Deliveries(tmp_path_factory.mktemp("long"), request.param)
        files.deliver((LAST - FIRST).days)
        take_in(files.folder, "quick")
        shutil.copytree(files.folder / "quick", files.folder / "full")
        yield files


@pytest.fixture
def files(stored, tmp_path):
    copy = Deliveries(shutil.copytree(stored.folder, tmp_path / "farm"), stored.grows)
    copy.next_day = stored.next_day
    return copy


def reads_an_excerpt(files):
    """Whether the next read does. It must give what a full read gives."""
    since, quick = take_in(files.folder, "quick")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recent.Plan, "look", lambda *_: None)
        patch.setattr(intake, "plan_excerpt", lambda *_: None)
        assert take_in(files.folder, "full") == (date.min, quick)
    return since > date.min


def test_new_days_and_recent_corrections_need_no_old_file(files):
    files.deliver()
    assert reads_an_excerpt(files)
    files.deliver()
    files.replace(LAST - 3 * DAY, 0.5)
    assert reads_an_excerpt(files)


@pytest.mark.parametrize("day", ["2024-01-30", "2024-02-27"])
def test_a_correction_of_an_old_day_is_found(files, day):
    files.replace(pd.Timestamp(day, tz="UTC"), 0.123)
    assert not reads_an_excerpt(files)


def test_a_late_row_of_an_old_day_is_not_taken_for_a_stray(files):
    (files.folder / "scada" / "late.csv").write_text("time,turbine,power\n2023-12-20T00:00:00Z,T1,0.4\n")
    assert not reads_an_excerpt(files)


def test_a_new_turbine_changes_the_share_of_all_earlier_days(files):
    files.deliver(turbines=("T1", "T2", "T3"))
    assert not reads_an_excerpt(files)


def test_a_fault_is_told_with_its_true_line(files):
    files.deliver(4)
    files.replace(files.next_day - DAY, "Bad")
    assert reads_an_excerpt(files) != files.grows


def test_a_long_excerpt_is_planned_anew(files):
    files.deliver(60)
    assert not reads_an_excerpt(files)
    files.deliver()
    assert reads_an_excerpt(files)
