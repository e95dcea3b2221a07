from datetime import UTC, date, datetime

import pytest

from windfm_lib.clock import days_between
from windfm_lib.engine.timeline import Timeline
from windfm_lib.errors import TooLittleHistoryError


def timeline(last_day=date(2024, 12, 31), sparse_days=()):
    return Timeline(60, date(2024, 1, 10), last_day, datetime(2025, 1, 1, tzinfo=UTC), sparse_days)


def test_a_young_farm_is_refitted_as_its_data_doubles_and_then_on_the_calendar():
    fits = {timeline().fit_day(day, 3, 10) for day in days_between(date(2024, 1, 21), date(2024, 7, 5))}
    # The 10th, 20th, 40th and 80th day of data, each two days on; then the quarters.
    expected = ["2024-01-21", "2024-01-31", "2024-02-20", "2024-03-31", "2024-04-01", "2024-07-01"]
    assert sorted(map(str, fits)) == expected


def test_gaps_delay_the_first_fit_and_the_message_says_when_to_start():
    with pytest.raises(TooLittleHistoryError, match="Start on 2024-01-22"):
        timeline(sparse_days=(date(2024, 1, 12),)).fit_day(date(2024, 1, 21), 1, 10)


def test_the_fit_in_force_does_not_depend_on_later_data():
    for day in days_between(date(2024, 1, 21), date(2024, 4, 5)):
        assert timeline(last_day=date.fromordinal(day.toordinal() - 2)).fit_day(
            day, 3, 10
        ) == timeline().fit_day(day, 3, 10)
