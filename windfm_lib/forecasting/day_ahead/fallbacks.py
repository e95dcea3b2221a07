"""Saying in words how a day's inputs fell short of what the fit is used to."""

import numpy as np

from windfm_lib.forecasting.day_ahead.ensemble import Ensemble
from windfm_lib.forecasting.day_ahead.inputs import DAY_TOKENS, scada_is_up
from windfm_lib.forecasting.day_ahead.samples import FRESH_HOURS, Samples

# A clock change moves the gate by an hour against runs that are issued in UTC.
_RUN_AGE_TOLERANCE_HOURS = 1.5


def hours_without(sample: Samples, sources: list[str]) -> int:
    """The hours of a single day for which none of these sources had a forecast."""
    is_missing = sample.is_in_day[0].copy()
    for source in sources:
        if source in sample.weather:
            is_missing &= np.isnan(sample.weather[source][0, DAY_TOKENS, 0])
    return int(is_missing.sum())


def lacks_all_weather(sample: Samples, ensemble: Ensemble) -> bool:
    """Whether the fit uses weather, and no source had any for this single day."""
    sources = ensemble.encoder.sources
    return bool(sources) and hours_without(sample, sources) == sample.is_in_day.sum()


def describe_fallbacks(sample: Samples, ensemble: Ensemble, reads_weather: bool) -> str | None:
    """What was late or missing at a single day's gate and what took its place, or None."""
    notes = _weather_notes(sample, ensemble) if reads_weather else []
    if ensemble.encoder.uses_history and not scada_is_up(sample)[0]:
        notes.append(
            f"no reading in the {FRESH_HOURS} h before the gate (SCADA down, or the gate still to come), "
            "so recent power was not used"
        )
    return "; ".join(notes) or None


def _weather_notes(sample: Samples, ensemble: Ensemble) -> list[str]:
    encoder = ensemble.encoder
    if lacks_all_weather(sample, ensemble):
        return [f"no weather at the gate: used {ensemble.stand_in}"]
    uncovered = hours_without(sample, encoder.sources) if encoder.sources else 0
    notes = [f"no weather for {uncovered} h of the day: used {ensemble.stand_in} there"] if uncovered else []
    for source, usual_hours in zip(encoder.sources, encoder.usual_run_age_hours, strict=True):
        missing = hours_without(sample, [source])
        if missing > uncovered:
            notes.append(f"weather source {source!r} missing for {missing} h: filled from the other sources")
        age_hours = sample.run_age_hours[source][0] if source in sample.run_age_hours else np.nan
        if usual_hours is not None and age_hours > usual_hours + _RUN_AGE_TOLERANCE_HOURS:
            notes.append(
                f"weather source {source!r} late: used an older run, "
                f"issued {age_hours:.0f} h before the gate (usually {usual_hours:.0f} h)"
            )
    return notes
