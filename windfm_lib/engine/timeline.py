"""What a farm's files span, and the calendar on which things are refitted."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property

from windfm_lib.clock import ONE_DAY, days_between
from windfm_lib.errors import TooLittleHistoryError

# A fit for day D is due by D's gate, so its last whole day of data is D - 2.
FIT_LAG = timedelta(days=2)


@dataclass(frozen=True)
class Timeline:
    step_minutes: int
    first_day: date
    last_day: date
    # The end of the last interval that has a power reading.
    last_reading_end: datetime
    # Days in the span with power in fewer than half of their intervals.
    sparse_days: tuple[date, ...] = ()

    @cached_property
    def usable_days(self) -> list[date]:
        sparse = set(self.sparse_days)
        return [day for day in days_between(self.first_day, self.last_day) if day not in sparse]

    def first_fit_day(self, min_days: int, lag: timedelta = FIT_LAG) -> date | None:
        usable = self.usable_days
        return usable[min_days - 1] + lag if len(usable) >= min_days else None

    def fit_day(self, day: date, months: int, min_days: int, lag: timedelta = FIT_LAG) -> date:
        """The day of the fit in force on `day`.

        Fits fall on the first of every `months`-th month. A young farm is also fitted when it reaches
        `min_days` of data, and each time that this doubles, until it has a whole refit period.
        """
        first = self.first_fit_day(min_days, lag)
        if first is None or day < first:
            raise TooLittleHistoryError(self._shortage(day, min_days, first))
        month_index = (day.year * 12 + day.month - 1) // months * months
        candidates = [first, date(month_index // 12, month_index % 12 + 1, 1)]
        while (min_days := 2 * min_days) < 30 * months:
            candidates.append(self.first_fit_day(min_days, lag) or day + ONE_DAY)
        return max(candidate for candidate in candidates if candidate <= day)

    def _shortage(self, day: date, min_days: int, first: date | None) -> str:
        remedy = f"Start on {first} or later, or add" if first else "Add"
        return (
            f"Too little history for {day}: the first fit needs {min_days} earlier days of readings, and the "
            f"SCADA files have {len(self.usable_days)} usable days from {self.first_day} to "
            f"{self.last_day}. {remedy} older SCADA files."
        )
