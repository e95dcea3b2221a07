"""The commented farm file of `windfm init`. Each guess is marked, and the draft is tried out."""

import glob
import json
import os
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from windfm_lib.errors import InputError, SettingsError
from windfm_lib.ingest.cells.units import MWH_PER_UNIT, SHARE_PER_UNIT, mw_per_unit
from windfm_lib.ingest.columns.names import SCADA, WEATHER
from windfm_lib.ingest.faults import UndecidedDatesError
from windfm_lib.ingest.files.paths import resolve_files
from windfm_lib.ingest.onboarding.survey import Survey, likely_unit, rounded_up, survey
from windfm_lib.ingest.request import Kind, Request
from windfm_lib.ingest.rows.batch import Batch, load_batch, require_rows
from windfm_lib.ingest.series.steps import fullest_series, usual_step
from windfm_lib.ingest.sources.result import farm_readings
from windfm_lib.ingest.sources.scada import read_scada
from windfm_lib.ingest.sources.turbines import number_turbines
from windfm_lib.ingest.sources.weather import read_weather
from windfm_lib.settings import Farm
from windfm_lib.settings.market import MarketSettings
from windfm_lib.settings.sources import Dialect

Paths = str | Path | Sequence[str | Path]
TO_MEND = "TO MEND"
_CAPACITY_FOR_SHARES_MW = 50.0
_WEATHER_EXAMPLE = """\
# Without weather forecasts, bids rest on the farm's history alone and are far less sharp. Add them so:
# [[weather]]
# name = "provider"
# files = "weather/*.csv"
# delay_hours = 6
# columns = { time = "valid_time", issued = "issued", wind_speed = "ws100", wind_direction = "wd100" }"""


@dataclass
class _Source:
    """Files as they were typed, what they show, and their rows as written."""

    typed: list[str]
    found: Survey
    batch: Batch
    guessed_order: bool


def draft_farm_file(
    directory: str | Path,
    scada: Paths,
    weather: Paths | None = None,
    *,
    name: str | None = None,
    capacity_mw: float | None = None,
    timezone: str | None = None,
) -> str:
    """The text of `directory`/farm.toml. `scada` and `weather` are relative to the working directory."""
    directory = Path(directory).resolve()
    name = name or directory.name[:100] or "farm"
    _farm(
        {
            "name": name,
            "capacity_mw": 1 if capacity_mw is None else capacity_mw,
            "timezone": timezone or "UTC",
        }
    )
    measured = _look_at(scada, SCADA, capacity_mw)
    forecast = _look_at(weather, WEATHER, None) if weather else None
    if forecast and forecast.batch.files == measured.batch.files:
        _keep_forecasts_apart(measured.found, forecast.found)
    unit, capacity = _unit_and_capacity(measured.batch, capacity_mw)
    zone, why = measured.found.zone
    sections = [
        "# Check each line marked GUESS or EXAMPLE, then try `windfm inspect` and `windfm run` on this file.",
        "\n".join(
            [
                _line("name", name),
                _line("capacity_mw", *capacity),
                _line(
                    "timezone", timezone or zone, "" if timezone else f"GUESS: {why}. The market's IANA zone"
                ),
            ]
        ),
        _source_table("[scada]", measured, directory, [_line("power_unit", *unit)]),
        _weather_table(forecast, directory) if forecast else _WEATHER_EXAMPLE,
    ]
    farm = _farm(tomllib.loads("\n".join(sections)) | {"path": directory / "farm.toml"})
    limit_mw = farm.capacity_mw / 2
    # The draft's paths lead out through its folder, so that must exist before they can be tried.
    directory.mkdir(parents=True, exist_ok=True)
    try:
        often_exceeded_mw = np.nan_to_num(farm_readings(read_scada(farm))["power_mw"].quantile(0.7))
        limit_mw = float(np.clip(often_exceeded_mw, farm.capacity_mw / 10, limit_mw))
        for source in farm.weather:
            read_weather(farm, source)
    except InputError as error:
        sections.insert(1, _comment(f"{TO_MEND} before it runs: {error}"))
    return "\n\n".join([*sections, _market_tables(farm.capacity_mw, limit_mw)]) + "\n"


def _farm(tables: dict[str, object]) -> Farm:
    try:
        return Farm.model_validate({"scada": {"files": "-"}} | tables)
    except ValidationError as error:
        fault = error.errors()[0]
        raise SettingsError(f"{fault['loc'][0]}: {fault['msg'].removeprefix('Value error, ')}") from None


def _look_at(paths: Paths, kind: Kind, capacity_mw: float | None) -> _Source:
    typed = [str(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    found = survey(resolve_files(Path.cwd(), typed), kind)

    def load(dialect: Dialect) -> Batch:
        batch = load_batch(
            Path.cwd(), typed, Request(kind, dialect, found.zone[0], capacity_mw, found.columns)
        )
        require_rows(batch)
        return batch

    try:
        return _Source(typed, found, load(Dialect()), guessed_order=False)
    except UndecidedDatesError:
        return _Source(typed, found, load(Dialect(date_order="dmy")), guessed_order=True)


def _keep_forecasts_apart(measured: Survey, forecast: Survey) -> None:
    """One column cannot be both a forecast and a measurement."""
    for role in ("wind_speed", "wind_direction"):
        if role in measured.columns and measured.columns[role] == forecast.columns.get(role):
            measured.columns[role] = False
            measured.guesses[role] = "the file's column is taken as the forecast below"
            forecast.guesses[role] = "if this is measured and not forecast, bids would see their own future"


def _unit_and_capacity(batch: Batch, capacity_mw: float | None) -> tuple[tuple[str, str], tuple[float, str]]:
    """Each with its comment."""
    in_headers = {part.units.get("power") for part in batch.parts}
    first_unit = batch.parts[0].units.get("power")
    count = len(number_turbines(batch, None))
    parts = [part for part in batch.parts if part.units.get("power") == first_unit]
    power, turbine, time = (
        np.concatenate([p.arrays[key] for p in parts]) for key in ("power", "turbine", "time")
    )
    series = [power[(turbine == code) & (power > 0) & np.isfinite(power)] for code in range(count)]
    peak = float(np.mean([_peak(values) for values in series if len(values)] or [1]))
    unit = first_unit or likely_unit(peak, count, capacity_mw)
    comment = (
        "from the header" if first_unit else f"GUESS: readings reach {peak:,.6g}. W, kW, MW, pu, kWh or MWh"
    )
    chosen = ("" if len(in_headers - {None}) > 1 else unit, comment)
    if capacity_mw:
        return chosen, (capacity_mw, "")
    if unit in SHARE_PER_UNIT:
        return chosen, (_CAPACITY_FOR_SHARES_MW, "GUESS: power is per unit, so the file does not show it")
    step_seconds = usual_step(fullest_series(time, turbine)) or 3600
    peak_mw = peak * count * mw_per_unit(unit, 1) * (3600 / step_seconds if unit in MWH_PER_UNIT else 1)
    return chosen, (rounded_up(peak_mw), f"GUESS: the highest readings make {peak_mw:,.5g} MW")


def _peak(values: np.ndarray) -> float:
    """The highest reading that is not a spike."""
    return float(values[values <= 1.25 * np.quantile(values, 0.99, method="lower")].max())


def _source_table(heading: str, source: _Source, directory: Path, own_lines: list[str]) -> str:
    files = [_relative(typed, directory) for typed in source.typed]
    ends = source.found.ends_at_midnight or any(part.suggests_end_stamps for part in source.batch.parts)
    lines = [
        heading,
        _line("files", files if len(files) > 1 else files[0], "a path, a glob or a list of them"),
        *own_lines,
        _line(
            "stamp", "end" if ends else "start", 'GUESS: whether a stamp is its interval\'s "start" or "end"'
        ),
        '# timezone = "UTC"  # if stamps without an offset are not in the farm\'s zone',
    ]
    if source.guessed_order:
        lines.append(_line("date_order", "dmy", 'GUESS: no date tells day from month. Else "mdy"'))
    lines += ["", f"[{heading.strip('[]')}.columns]"]
    for role, choice in source.found.columns.items():
        guess = source.found.guesses.get(role)
        lines.append(_line(role, choice, f"GUESS: {guess}" if guess else ""))
    return "\n".join(lines)


def _weather_table(source: _Source, directory: Path) -> str:
    if "issued" in source.found.columns:
        timing = _line("delay_hours", 6, "GUESS: hours from a run's issue to its delivery")
    else:
        why = "GUESS: there are no issue times. If these forecasts came after the gate, scores will flatter"
        timing = _line("assume_known_at_gate", True, why)
    return _source_table("[[weather]]", source, directory, [_line("name", "weather"), timing])


def _market_tables(capacity_mw: float, limit_mw: float) -> str:
    market = MarketSettings()
    night_mw, midday_mw = rounded_up(limit_mw), rounded_up(1.2 * limit_mw)
    return f"""\
[limit]  # EXAMPLE: put in the grid's real limits. The battery charges only from power above them
windows = [
    {{ from = "00:00", to = "06:00", mw = {night_mw} }},
    {{ from = "08:00", to = "16:00", mw = {midday_mw} }},
]
# file = "limits.csv"  # dated instructions: start, end, limit_mw, issued

[battery]  # EXAMPLE: put in the installed battery, or delete this table to bid with the best-sized one
power_mw = {rounded_up(0.2 * capacity_mw)}
energy_mwh = {rounded_up(0.3 * capacity_mw)}
efficiency = 0.95

[market]  # EXAMPLE: put in your market's gate (local time, the day before) and prices per MWh
gate_closure = "{market.gate_closure:%H:%M}"
currency = "{market.currency}"
energy_price = {market.energy_price}
capacity_price = {market.capacity_price}
deviation_penalty = {market.deviation_penalty}"""


def _relative(typed: str, directory: Path) -> str:
    path = Path(typed).expanduser()
    is_pattern = not path.exists()
    whole = (Path(glob.escape(str(Path.cwd()))) if is_pattern else Path.cwd()) / path
    whole = whole.parent.resolve() / whole.name
    try:
        relative = Path(os.path.relpath(whole, directory)).as_posix()
    except ValueError:  # on another drive
        return whole.as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def _line(key: str, value: object, comment: str = "") -> str:
    """JSON's strings, numbers and lists are TOML's too, but for one control character."""
    if value == "":
        return _comment(f"{key} is left out, as the files' headers give different ones")
    written = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return f"{key} = {written}  {_comment(comment) if comment else ''}".rstrip()


def _comment(text: str) -> str:
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text)
