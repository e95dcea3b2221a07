from datetime import date

import numpy as np
import pandas as pd
import pytest

from windfm_lib.bidding import limit_profile
from windfm_lib.clock import MarketClock
from windfm_lib.settings.market import LimitWindow

PARIS = MarketClock("Europe/Paris", step_minutes=60)
DAY = date(2025, 6, 1)


def profile(windows=(), orders=(), day=DAY, clock=PARIS):
    """Orders are (start, end, MW, known), in hours after the day's start."""
    windows = [LimitWindow.model_validate({"from": start, "to": end, "mw": mw}) for start, end, mw in windows]
    frame = pd.DataFrame(list(orders), columns=["start", "end", "limit_mw", "known_at"], dtype=float)
    for column in ("start", "end", "known_at"):
        frame[column] = clock.day_start(day) + pd.to_timedelta(frame[column], unit="h")
    return limit_profile(clock.intervals(day), clock, 50, windows, frame).tolist()


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        ([], [50] * 24),
        ([("22:00", "02:00", 20)], [20] * 2 + [50] * 20 + [20] * 2),
        ([("20:00", "24:00", 0)], [50] * 20 + [0] * 4),
        ([("20:00", "00:00", 5)], [50] * 20 + [5] * 4),
        ([("00:00", "24:00", 30.1)], [30.1] * 24),
        ([("00:00", "24:00", 80)], [50] * 24),
        ([("02:00", "04:00", 10), ("00:00", "06:00", 25)], [25, 25, 10, 10, 25, 25] + [50] * 18),
        ([("00:15", "01:00", 10)], [20] + [50] * 23),
    ],
)
def test_windows(windows, expected):
    assert profile(windows) == expected


def test_windows_follow_the_wall_clock_on_clock_change_days():
    night = [("00:00", "06:00", 25)]
    assert profile(night, day=date(2025, 3, 30)) == [25] * 5 + [50] * 18
    assert profile(night, day=date(2025, 10, 26)) == [25] * 7 + [50] * 18


def test_a_later_instruction_overrides_earlier_ones_and_windows_even_upwards():
    orders = [(2, 4, 40, -5), (1, 5, 10, -20)]
    assert profile([("00:00", "06:00", 25)], orders)[:7] == [25, 10, 40, 40, 10, 25, 50]


def test_of_instructions_known_together_the_lowest_holds():
    orders = [(0, 2, 10, -5), (1, 3, 20, -5)]
    assert profile(orders=orders)[:4] == profile(orders=orders[::-1])[:4] == [10, 10, 20, 50]


def test_an_instruction_counts_only_for_intervals_that_end_after_it_was_known():
    assert profile(orders=[(0, 5, 10, 2.5)])[:6] == [50, 50, 10, 10, 10, 50]
    assert profile(orders=[(0, 5, 10, 2)])[:6] == [50, 10, 10, 10, 10, 50]
    assert profile(orders=[(0, 5, 10, 30)]) == [50] * 24


def test_instructions_may_reach_past_the_day_or_cover_part_of_an_interval():
    assert profile(orders=[(-30, 0.5, 10, -40), (23, None, 0, -1), (-9, 0, 1, -9)]) == [30] + [50] * 22 + [0]


def test_no_times_give_no_limits():
    assert len(limit_profile(PARIS.intervals(DAY)[:0], PARIS, 50, ())) == 0


def test_a_dated_window_holds_on_the_days_on_which_it_begins():
    clock = MarketClock("Europe/Paris", step_minutes=60)
    dates = {"first_day": "2026-01-02", "last_day": "2026-01-03"}
    night = LimitWindow.model_validate({"from": "22:00", "to": "02:00", "mw": 20, **dates})
    limit_mw = limit_profile(clock.intervals(date(2026, 1, 1), date(2026, 1, 4)), clock, 50, [night])
    assert np.flatnonzero(limit_mw == 20).tolist() == [46, 47, 48, 49, 70, 71, 72, 73]
    assert [bool(night.during(*[date(2026, 1, day)] * 2)) for day in range(1, 6)] == [0, 1, 1, 1, 0]


def test_dates_far_from_a_day_leave_its_window_as_it_was():
    undated = {"from": "08:00", "to": "16:00", "mw": 20}
    ended = LimitWindow.model_validate(undated | {"last_day": "2026-06-30"})
    assert ended.during(date(2026, 1, 1), date(2026, 6, 30)).model_dump(by_alias=True) == undated
    with pytest.raises(ValueError, match="is before first_day"):
        LimitWindow.model_validate(undated | {"first_day": "2026-07-01", "last_day": "2026-06-30"})
