"""The report's sections, in order. A new one is a function from the `Subject` to a `Section`, listed here."""

from collections.abc import Callable

from windfm_lib.report.sections import bids, forecasts, inputs, lineage, storage
from windfm_lib.report.sections.subject import Section, Subject

SECTIONS: tuple[Callable[[Subject], Section], ...] = (
    forecasts.day_ahead,
    inputs.readings,
    forecasts.skill,
    forecasts.uncertainty,
    forecasts.intraday,
    storage.curtailment,
    storage.sizing,
    bids.track_record,
    lineage.lineage,
)
