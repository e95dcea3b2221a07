"""Runs the real `windfm` command, and measures its time and memory."""

import os
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

THIS_CHECKOUT = Path(__file__).parents[2]
_SAMPLE_SECONDS = 0.1


@dataclass(frozen=True)
class Measured:
    """One finished command. CPU time and memory are those of all its processes together."""

    seconds: float
    cpu_seconds: float
    peak_gb: float
    stdout: str

    def __str__(self) -> str:
        return f"{self.seconds:.0f} s ({self.cpu_seconds:.0f} s of CPU), {self.peak_gb:.1f} GB"


def run_windfm(*arguments: object, checkout: Path = THIS_CHECKOUT) -> Measured:
    """Run `windfm ARGUMENTS` with the code in `checkout`. Raises SystemExit if it fails."""
    return run_python("-m", "windfm_assets", *arguments, checkout=checkout)


def run_python(*arguments: object, checkout: Path = THIS_CHECKOUT) -> Measured:
    """Run `python ARGUMENTS` with the code in `checkout`. Raises SystemExit if it fails."""
    # -P keeps the current folder off the import path, where it would hide `checkout`.
    command = [sys.executable, "-P", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout), "DAGSTER_DISABLE_TELEMETRY": "1"}
    started, cpu_before, peak_bytes = time.perf_counter(), _children_cpu_seconds(), 0
    with tempfile.TemporaryFile("w+", encoding="utf-8") as stdout:
        process = psutil.Popen(command, stdout=stdout, env=environment)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
            time.sleep(_SAMPLE_SECONDS)
        seconds = time.perf_counter() - started
        stdout.seek(0)
        printed = stdout.read()
    if process.returncode:
        raise SystemExit(f"{printed}\n`{' '.join(command)}` ended with status {process.returncode}.")
    return Measured(seconds, _children_cpu_seconds() - cpu_before, peak_bytes / 1e9, printed)


def _children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system
