"""A run that is published as a global GRIB file for each step, with an index beside it.

Only the messages of wind, temperature and pressure are downloaded, by byte range. Each is read at the farm's
points and let go, so memory does not grow with the number of steps.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from windfm_lib.ingest.weather_formats import grib
from windfm_lib.ingest.weather_formats.table import WeatherTable, weather_table
from windfm_lib.ingest.weather_formats.variables import Variable, choose
from windfm_lib.providers.client import Client, Get
from windfm_lib.providers.faults import MissingRunError, PassingError, ProviderError, StoppedError
from windfm_lib.providers.provider import Order, require_hub_wind

MAX_INDEX_BYTES = 4 * 1024**2
MAX_RANGE_BYTES = 64 * 1024**2
_ROLES = ("u", "v", "temperature", "pressure")
_MOST_STEPS_MISSING_IN_A_ROW = 3

# The first and last byte of a message. The last is None where the message ends the file.
Span = tuple[int, int | None]
Index = dict[Variable, Span]


@dataclass(frozen=True)
class GribRun:
    """Where a run is. `roots` are servers to try in turn, and `paths` gives a step's file and its index."""

    roots: Sequence[str]
    paths: Callable[[int], tuple[str, str]]
    parse_index: Callable[[str], Index]
    step_hours: int


def fetch_grib_run(client: Client, order: Order, run: GribRun) -> WeatherTable:
    """The run from the first server that has it. Raises the gravest of their errors if none does."""
    errors: list[ProviderError] = []
    for root in run.roots:
        try:
            return _download(client, order, _read_indexes(client, order, run, root))
        except StoppedError:
            raise
        except ProviderError as error:
            errors.append(error)
            # Under `url` the roots are one server, and one that is down need not be waited for twice.
            if order.source.url and not isinstance(error, MissingRunError):
                break
    raise min(errors, key=lambda error: (isinstance(error, MissingRunError), "404" in str(error)))


def _read_indexes(client: Client, order: Order, run: GribRun, root: str) -> dict[tuple[int, str], list[Span]]:
    """The spans to download, by lead and file. They come first, so that an unfinished run costs little."""
    spans: dict[tuple[int, str], list[Span]] = {}
    missing, first_error = 0, None
    for lead_hours in range(0, order.source.horizon_hours + 1, run.step_hours):
        file, index_file = (root + path for path in run.paths(lead_hours))
        try:
            index = client.get(Get(index_file, MAX_INDEX_BYTES), partial(_parse_index, run))
            chosen = choose([one for one in index if one.role in _ROLES], order.source.hub_height_m)
            require_hub_wind(set(chosen), chosen["u"].height_m if "u" in chosen else None, order)
        except MissingRunError as error:
            missing, first_error = missing + 1, first_error or error
            if spans and lead_hours - run.step_hours < order.least_lead_hours:
                raise MissingRunError(f"its step of {lead_hours} h is not there yet") from None
            if missing == _MOST_STEPS_MISSING_IN_A_ROW:
                break
        else:
            spans[lead_hours, file], missing = _joined([index[one] for one in chosen.values()]), 0
    if first_error and not spans:
        raise first_error
    return spans


def _parse_index(run: GribRun, body: bytes) -> Index:
    try:
        if not body.strip():
            raise ValueError
        return run.parse_index(body.decode())
    except (ValueError, KeyError, TypeError, AttributeError):
        raise PassingError("an index is broken or cut off") from None


def _joined(spans: list[Span]) -> list[Span]:
    """Messages that follow each other share a request.

    >>> _joined([(10, 19), (40, None), (0, 9)])
    [(0, 19), (40, None)]
    """
    joined: list[Span] = []
    for first, last in sorted(set(spans), key=lambda span: span[0]):
        if joined and joined[-1][1] == first - 1:
            first = joined.pop()[0]
        joined.append((first, last))
    return joined


def _download(client: Client, order: Order, spans: dict[tuple[int, str], list[Span]]) -> WeatherTable:
    steps = defaultdict(list)
    for (lead_hours, file), of_step in spans.items():
        for span in of_step:
            request = Get(file, MAX_RANGE_BYTES, span=span)
            for variable, rows in client.get(request, partial(_decode, order, lead_hours)).items():
                steps[variable].append(rows)
    table = weather_table(
        {one: partial(pd.concat, rows) for one, rows in steps.items()}, order.source.hub_height_m
    )
    require_hub_wind(set(table.rows.dropna(axis="columns", how="all")), table.wind_height_m, order)
    return table


def _decode(order: Order, lead_hours: int, body: bytes) -> dict[Variable, pd.DataFrame]:
    try:
        variables = grib.variables_in(body, list(order.source.points.values()))
        decoded = {variable: read() for variable, read in variables.items() if variable.role}
    except grib.DamagedGribError:
        decoded = {}
    if not decoded:
        raise PassingError("a byte range does not hold the GRIB messages that the index lists")
    issued = order.issued.timestamp()
    for rows in decoded.values():
        if (rows["issued"] != issued).any() or (rows["time"] != issued + 3600 * lead_hours).any():
            raise PassingError("a GRIB message is of another run or step than its address says")
    return decoded
