"""The fetch ahead of a gate. It never raises, because the bid must go out on whatever runs there are."""

from datetime import date

from windfm_lib.providers.fetching import FetchResult, fetch_weather
from windfm_lib.settings import Farm


def fetch_for_gate(farm: Farm, day: date, seconds: float) -> list[str]:
    """Fetch the runs that the bid for `day` can use, within `seconds`, and give a line for each fault.

    Each run is saved with the time of its arrival. A farm without a provider fetches nothing.
    """
    if not any(source.provider for source in farm.weather):
        return []
    results = fetch_weather(farm, day, day, is_unattended=True, budget_seconds=seconds)
    return [_fault(result) for result in results if result.problems or result.overdue]


def _fault(result: FetchResult) -> str:
    causes = result.problems or [f"the run of {result.overdue:%Y-%m-%d %H} UTC is overdue."]
    newest = max(result.folder.glob("*.csv"), default=None)
    rest = (
        f"The newest saved run is {newest.stem}."
        if newest
        else "No run is saved, so the bid goes without it."
    )
    return f"Weather {result.source!r}: {' '.join(causes)} {rest}"
