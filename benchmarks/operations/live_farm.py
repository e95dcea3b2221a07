"""A small simulated farm on a fast clock: its files as they arrive, and a daemon that forks runs."""

import gc
import os
import traceback
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from time import sleep

import pandas as pd
import psutil

from tests.farms import BATTERY, QUICK_TABLES, materialize
from tests.fast_daemon import FastClock, FastDaemon
from windfm_assets.instance import open_instance
from windfm_assets.jobs import range_tags
from windfm_lib.clock import ONE_DAY
from windfm_lib.settings import Farm, load_farm
from windfm_lib.simulation import write_demo_farm

# Sixty days from here include refits and the end of summer time.
FIRST_DAY = date(2024, 9, 15)
HISTORY_DAYS = 32
STEP = timedelta(minutes=10)
NEVER = pd.Timestamp("2100-01-01", tz=UTC)


class Feed:
    """The rows of one kind of monthly file. Change `rows` and `arrives_at` to spoil it."""

    def __init__(self, folder: Path, stamp: str, delay: timedelta) -> None:
        months = {
            path: pd.read_csv(path, dtype=str, na_filter=False) for path in sorted(folder.glob("*.csv"))
        }
        self.rows = pd.concat(months.values(), ignore_index=True)
        self.due_at = pd.to_datetime(self.rows[stamp], utc=True) + delay
        self.arrives_at = self.due_at.copy()
        self._paths = pd.Series([path for path, rows in months.items() for _ in range(len(rows))])
        self._written: dict[Path, int] = {}
        for path in months:
            path.unlink()

    def hold(self, first: datetime, last: datetime, until: datetime) -> None:
        """What is due between these moments arrives at `until` instead."""
        held = self.due_at.between(first, last)
        self.arrives_at[held] = self.arrives_at[held].clip(lower=pd.Timestamp(until).tz_convert(UTC))

    def deliver(self, now: datetime, *, rewrite: bool = False) -> None:
        for path, rows in self.rows[self.arrives_at <= now].groupby(self._paths):
            if rewrite or self._written.get(path) != len(rows):
                rows.to_csv(path, index=False)
                self._written[path] = len(rows)


class LiveFarm:
    """Three turbines at 10 minutes, with a battery, quick models and the shipped `[operations]`."""

    def __init__(self, folder: Path, days: int, webhook_url: str) -> None:
        until = datetime.combine(FIRST_DAY + (days + 1) * ONE_DAY, time(), UTC)
        path = write_demo_farm(folder, until, 1, HISTORY_DAYS + days + 1, 3, "Europe/Paris")
        tables = QUICK_TABLES | {
            "battery": BATTERY,
            "operations": f'workers = 1\nwebhook_url = "{webhook_url}"',
        }
        text = path.read_text()
        if "decision_time" not in text:
            text = text.replace("[market]\n", '[market]\ndecision_time = "08:30"\n')
        path.write_text(text + "".join(f"\n[{name}]\n{keys}\n" for name, keys in tables.items()))
        self.farm: Farm = load_farm(path)
        self.scada = Feed(folder / "scada", "time", STEP)
        self.weather = Feed(folder / "weather", "issued", timedelta(hours=self.farm.weather[0].delay_hours))
        self.clock = FastClock(self.at(-1, "12:00"))
        self.deliver()
        materialize(self.farm, [FIRST_DAY - ONE_DAY, FIRST_DAY])
        self.daemon = FastDaemon(self.farm, self.clock)
        # One run here loads all that a run needs, so that the forked ones start warm.
        self.daemon.execute(f"{self.farm.slug}_daily_bid", range_tags(FIRST_DAY, FIRST_DAY))
        # By job, what its whole runs took.
        self.cpu_seconds: dict[str, list[float]] = {}
        self.failed_runs = 0
        gc.collect()
        gc.freeze()

    def at(self, day_number: int, wall_time: str) -> datetime:
        day = FIRST_DAY + day_number * ONE_DAY
        return self.farm.clock().instant(day, time.fromisoformat(wall_time)).to_pydatetime()

    def deliver(self) -> None:
        for feed in (self.scada, self.weather):
            feed.deliver(self.clock.now)

    def run(
        self, job_name: str, tags: Mapping[str, str], kill_after_cpu_seconds: float | None = None
    ) -> bool:
        """Make the run in a process of its own. Returns whether that was killed, by SIGKILL."""
        if not (pid := os.fork()):
            is_success = False
            try:
                with open_instance(self.farm) as instance:
                    is_success = self.daemon.execute(job_name, tags, instance).success
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(not is_success)
        child = psutil.Process(pid)
        while kill_after_cpu_seconds is not None and child.status() != psutil.STATUS_ZOMBIE:
            if sum(child.cpu_times()[:2]) >= kill_after_cpu_seconds:
                child.kill()
                break
            sleep(0.03)
        _, status, usage = os.wait4(pid, 0)
        if not os.WIFSIGNALED(status):
            self.failed_runs += status != 0
            self.cpu_seconds.setdefault(job_name, []).append(usage.ru_utime + usage.ru_stime)
        elif kill_after_cpu_seconds is None:
            raise SystemExit(f"A run of {job_name} crashed with signal {os.WTERMSIG(status)}.")
        return os.WIFSIGNALED(status)

    def sizes_mb(self) -> dict[str, float]:
        """The state on disk, by part."""
        sizes = dict.fromkeys(["warehouse.duckdb", "published.duckdb", "dagster.home", "other"], 0.0)
        for path in filter(Path.is_file, self.farm.state_root.rglob("*")):
            sizes[next((part for part in path.parts if part in sizes), "other")] += path.stat().st_size / 1e6
        return sizes
