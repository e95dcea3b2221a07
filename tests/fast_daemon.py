"""A daemon on a clock that can jump. It calls the product's schedule and sensors, and starts their runs."""

import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg

from windfm_assets.definitions import load_definitions
from windfm_assets.instance import open_instance
from windfm_lib import clock


class FastClock:
    """Runs at the real speed between jumps. `patch` is `setattr`, or pytest's undoable one."""

    def __init__(self, moment, patch=setattr):
        self._offset_seconds = moment.timestamp() - time.monotonic()
        patch(clock, "_system_seconds", self._seconds)
        # Dagster stamps its runs with this.
        patch(time, "time", self._seconds)

    @property
    def now(self):
        return datetime.fromtimestamp(self._seconds(), UTC)

    def jump_to(self, moment):
        self._offset_seconds += max(0, moment.timestamp() - self._seconds())

    def jump(self, **duration):
        self.jump_to(self.now + timedelta(**duration))

    def _seconds(self):
        return time.monotonic() + self._offset_seconds


class FastDaemon:
    def __init__(self, farm, fast_clock):
        self.farm, self.clock = farm, fast_clock
        self.instance = open_instance(farm)
        definitions = load_definitions([farm.path])
        self._schedule = definitions.schedules[0]
        self._sensors = {one.name.removeprefix(f"{farm.slug}_"): one for one in definitions.sensors}
        self._contexts = {name: dg.build_sensor_context(self.instance) for name in self._sensors}
        self._ticked_at = fast_clock.now
        self._unstarted_since = {}

    def close(self):
        self.instance.dispose()

    def look(self, sensor):
        """One tick of "new_files" or "watchdog"."""
        return self._sensors[sensor](self._contexts[sensor])

    def tick(self, sensors=("watchdog", "new_files")):
        """Yield the job and tags of each run that is asked for now."""
        self._fail_unstarted_runs()
        now, zone = self.clock.now, ZoneInfo(self._schedule.execution_timezone)
        minute, hour, *_ = self._schedule.cron_schedule.split()
        due = now.astimezone(zone).replace(hour=int(hour), minute=int(minute), second=0, microsecond=0)
        is_due, self._ticked_at = self._ticked_at < due <= now, now
        if is_due:
            answer = self._schedule(dg.build_schedule_context(self.instance, due))
            if isinstance(answer, dg.RunRequest):
                yield self._schedule.job_name, answer.tags
        for name in sensors:
            if isinstance(answer := self.look(name), dg.RunRequest):
                yield self._sensors[name].job_name, answer.tags

    def execute(self, job_name, tags, instance=None):
        """As a run's process does, with the definitions loaded anew."""
        job = load_definitions([self.farm.path]).resolve_job_def(job_name)
        quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
        return job.execute_in_process(quiet, instance or self.instance, tags=tags, raise_on_error=False)

    def work(self):
        """One tick, with its runs made in this process. Returns their results."""
        return [self.execute(job_name, tags) for job_name, tags in self.tick()]

    def _fail_unstarted_runs(self):
        """As Dagster's run monitoring does, whose own reckoning would go by SQLite's clock."""
        for run in self.instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.NOT_STARTED])):
            waited = self.clock.now - self._unstarted_since.setdefault(run.run_id, self.clock.now)
            if waited.total_seconds() >= self.instance.run_monitoring_start_timeout_seconds:
                self.instance.report_run_failed(run, "It took too long to start.")
