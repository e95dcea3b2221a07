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
# Reading a process's memory takes some milliseconds of CPU, which the command would lack.
_SAMPLE_SECONDS = 1.0


@dataclass(frozen=True)
class Measured:
    """One finished command. CPU time and memory are those of all its processes together.

    `peak_gb` counts a page that they share, as of a library, once. `peak_resident_gb` counts it in each.
    """

    seconds: float
    cpu_seconds: float
    peak_gb: float
    peak_resident_gb: float
    stdout: str

    def __str__(self) -> str:
        return (
            f"{self.seconds:.1f} s ({self.cpu_seconds:.0f} s of CPU), "
            f"{self.peak_gb:.1f} GB ({self.peak_resident_gb:.1f} resident)"
        )


def run_windfm(*arguments: object, checkout: Path = THIS_CHECKOUT) -> Measured:
    """Run `windfm ARGUMENTS` with the code in `checkout`. Raises SystemExit if it fails."""
    return run_python("-m", "windfm_assets", *arguments, checkout=checkout)


def run_python(*arguments: object, checkout: Path = THIS_CHECKOUT) -> Measured:
    """Run `python ARGUMENTS` with the code in `checkout`. Raises SystemExit if it fails."""
    # -P keeps the current folder off the import path, where it would hide `checkout`.
    command = [sys.executable, "-P", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout), "DAGSTER_DISABLE_TELEMETRY": "1"}
    started, cpu_before, samples = time.perf_counter(), _children_cpu_seconds(), [(0.0, 0.0)]
    with tempfile.TemporaryFile("w+", encoding="utf-8") as stdout:
        process = psutil.Popen(command, stdout=stdout, env=environment)
        while process.poll() is None:
            with suppress(psutil.Error):
                samples.append(_memory_gb(process))
            with suppress(psutil.TimeoutExpired):
                process.wait(min(_SAMPLE_SECONDS, 0.1 + (time.perf_counter() - started) / 10))
        seconds = time.perf_counter() - started
        stdout.seek(0)
        printed = stdout.read()
    if process.returncode:
        raise SystemExit(f"{printed}\n`{' '.join(command)}` ended with status {process.returncode}.")
    peak_gb, peak_resident_gb = map(max, zip(*samples, strict=True))
    return Measured(seconds, _children_cpu_seconds() - cpu_before, peak_gb, peak_resident_gb, printed)


def _memory_gb(process: psutil.Process) -> tuple[float, float]:
    """The proportional and the resident set size of it and its children. Only Linux tells the first."""
    sizes = [member.memory_full_info() for member in (process, *process.children(recursive=True))]
    return sum(getattr(one, "pss", one.rss) for one in sizes) / 1e9, sum(one.rss for one in sizes) / 1e9


def _children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system
