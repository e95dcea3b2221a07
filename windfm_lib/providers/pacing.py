"""Keeps requests within a provider's rate limits, and the whole fetch within its time."""

import time
from collections import deque
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from windfm_lib.providers.faults import StoppedError

LONGEST_WAIT_SECONDS = 120


class RateLimit(NamedTuple):
    """At most `calls` in any `seconds`, to the addresses that contain `where`."""

    calls: int
    seconds: int
    where: str = ""


class Pace:
    """Counts calls against their limits, and waits where one is reached."""

    def __init__(self, limits: Iterable[RateLimit]) -> None:
        self._recent = {limit: deque[float](maxlen=limit.calls) for limit in limits}
        self._deadline = inf

    def allow(self, seconds: float) -> None:
        """Stop waiting and fetching this long from now."""
        self._deadline = time.monotonic() + seconds

    def seconds_left(self) -> float:
        """Raises StoppedError if there are none."""
        if (left := self._deadline - time.monotonic()) <= 0:
            raise StoppedError("the time for fetching ran out. Run `windfm fetch` for the rest.")
        return left

    def wait(self, seconds: float, reason: str) -> None:
        """Raises StoppedError, with the reason, instead of a wait that is too long."""
        if seconds > min(LONGEST_WAIT_SECONDS, self.seconds_left()):
            raise StoppedError(f"{reason}. Fetch again in {seconds / 60:.0f} min or more; it resumes.")
        time.sleep(seconds)

    def take(self, url: str, calls: int) -> None:
        """Wait until this many more calls to `url` are within every limit, and count them."""
        for limit, recent in self._recent.items():
            if limit.where not in url:
                continue
            excess = len(recent) + calls - limit.calls
            if excess > 0 and (wait_seconds := recent[excess - 1] + limit.seconds - time.monotonic()) > 0:
                reason = f"the limit of {limit.calls:,} calls in {limit.seconds / 60:g} min is reached"
                self.wait(wait_seconds, reason)
            recent.extend([time.monotonic()] * calls)
