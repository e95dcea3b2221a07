"""One table's rows as entries in MW. A faulty row is an error: skipping it would lift a limit."""

import math
import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from windfm_lib.clock import MarketClock, days_between
from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.units import MWH_PER_UNIT, folded, mw_per_unit
from windfm_lib.ingest.columns.names import TURBINE_TAG, VOID_STATUS, plain
from windfm_lib.ingest.faults import listed, quoted
from windfm_lib.ingest.request import NO_STAMP, Part, Request
from windfm_lib.ingest.series.steps import MAX_SPAN_YEARS

_STANDS = re.compile(
    "^$|activ|aktiv|^a05$|new|open|valid|approv|accept|confirm|plan|sched|forced|updat|revis|amend|modif|chang|extend"
    "|supersed|replac|publish|issue|creat|ongoing|progress|implement|complet|clos|end|expir|finish|done|final|^ok$"
    "|有效|生效|执行|批准|计划|完成|结束|变更|新增"
)
_LAPSED = re.compile("ina[ck]tiv|not active|supersed|replaced|outdated|obsolete|ersetzt|失效|无效")
_YES = ("true", "yes", "y", "1", "x", "ja", "是")
_KINDS = {
    "grid": re.compile(r"grid|connection|\bline\b|export|network|netz|电网|线路"),
    "turbines": re.compile("turbine|maintenance|wartung|检修|风机"),
}


@dataclass(frozen=True)
class Entry:
    """One row. Times are UTC seconds, and `known_at` is None where it is assumed.

    `power_mw` is the capacity that is out if `is_loss`, and else the limit or the capacity that is left.
    A void entry cancels its notice, and may have no times. A lapsed one was no longer current when it was
    exported. From `retired_at` on, a revision has replaced it.
    """

    start: int
    end: int
    power_mw: float
    is_loss: bool
    known_at: int | None
    notice: str = ""
    revision: str = ""
    is_void: bool = False
    asset: str = ""
    kind: str | None = None
    has_lapsed: bool = False
    retired_at: float = math.inf


def days_touched(entry: Entry, clock: MarketClock) -> list[date]:
    if NO_STAMP in (entry.start, entry.end):
        return []
    first, last = (pd.Timestamp(seconds, unit="s", tz="UTC") for seconds in (entry.start, entry.end - 1))
    return days_between(clock.day_of(first), clock.day_of(last))


def read_entries(
    part: Part, place: str, request: Request, capacity_mw: float, warnings: list[str]
) -> list[Entry]:
    """Raises `InputError` for the first faulty row. Doubts are added to `warnings`."""
    if faults := [note for note in part.notes if "set aside" in note]:
        raise InputError(f"{place}: {faults[0].replace('set aside', 'cannot be used')} Correct or delete it.")
    arrays, count = part.arrays, len(part)
    is_void = _void_rows(part, place, warnings)
    role = _power_role(part, place, request, capacity_mw, warnings)
    unit = part.units[role] = _unit(part, role, request)
    power_mw = arrays[role] * mw_per_unit(unit, capacity_mw)
    seconds = arrays["end"] - arrays["start"]
    is_power = (power_mw >= 0) & (power_mw <= 2 * capacity_mw) & (unit not in MWH_PER_UNIT)
    checks = {
        "its start or end is blank. Fill it in": (arrays["start"] == NO_STAMP) | (arrays["end"] == NO_STAMP),
        "its end is not after its start. Correct it": seconds <= 0,
        f"it lasts over {MAX_SPAN_YEARS} years. Shorten it": seconds > MAX_SPAN_YEARS * 366 * 86_400,
        f"{part.columns[role][0]!r} is not a power from 0 to about {capacity_mw:g} MW, read as {unit}. "
        "Correct it, or set `power_unit`": ~is_power,
    }
    for fault, is_faulty in checks.items():
        if (is_faulty & ~is_void).any():
            raise InputError(f"{place}, line {arrays['line'][is_faulty & ~is_void][0]}: {fault}.")
    notices, assets = _notices_and_assets(part, request)
    rows = zip(
        arrays["start"].tolist(),
        arrays["end"].tolist(),
        np.where(is_power, power_mw, -1).tolist(),
        [role == "lost"] * count,
        arrays["issued"].tolist() if "issued" in arrays else [None] * count,
        notices,
        _texts(part, "revision"),
        is_void.tolist(),
        assets,
        _kinds(part, place, request),
        [bool(_LAPSED.search(folded(status))) for status in _texts(part, "status")],
        strict=True,
    )
    return [Entry(*row) for row in rows]


def _texts(part: Part, role: str) -> list[str]:
    return [part.texts[role][code] for code in part.arrays[role]] if role in part.arrays else [""] * len(part)


def _unit(part: Part, role: str, request: Request) -> str:
    return request.units.get(role) or part.units.get(role, "MW")


def _power_role(part: Part, place: str, request: Request, capacity_mw: float, warnings: list[str]) -> str:
    """What is left may be a single turbine's, so what is out is the safer where a table has both."""
    if "lost" not in part.arrays:
        if len(set(_texts(part, "asset"))) > 1 and not request.columns.get("limit"):
            warnings.append(
                f"{place}: it names several units, but {quoted(part.columns['limit'][0])} is read as what is "
                "left "
                "of the whole farm. Give what is out of each with `columns.lost`, "
                "keep one unit with `rows`, or "
                "confirm it with `columns.limit`."
            )
        return "limit"
    if "limit" not in part.arrays or request.columns.get("lost"):
        return "lost"
    left_mw, out_mw = (
        part.arrays[r] * mw_per_unit(_unit(part, r, request), capacity_mw) for r in ("limit", "lost")
    )
    is_of_whole_farm = np.isnan(out_mw).any() or np.allclose(left_mw + out_mw, capacity_mw, rtol=0.01)
    has_notices = "notice" in part.arrays and not np.isnan(out_mw[~np.isnan(left_mw)]).any()
    return "limit" if request.columns.get("limit") or (is_of_whole_farm and not has_notices) else "lost"


def _void_rows(part: Part, place: str, warnings: list[str]) -> np.ndarray:
    statuses = [folded(text) for text in _texts(part, "status")]
    heading = plain(part.columns["status"][0]) if "status" in part.columns else ""
    if "cancel" in heading:
        return np.array([status in _YES or bool(VOID_STATUS.search(status)) for status in statuses])
    if heading.endswith("active"):
        return np.array([bool(status) and status not in _YES for status in statuses])
    if unknown := [
        quoted(s)
        for s in sorted(set(statuses))
        if not any(words.search(s) for words in (VOID_STATUS, _STANDS, _LAPSED))
    ]:
        warnings.append(
            f"{place}: the status {listed(unknown)} in {quoted(part.columns['status'][0])} is not known, "
            "so those "
            "entries stand. Keep only those that do with `rows`, or set `columns.status = false`."
        )
    return np.array([bool(VOID_STATUS.search(status)) for status in statuses])


def _notices_and_assets(part: Part, request: Request) -> tuple[list[str], list[str]]:
    """A column that is only called `id` may hold turbines, whose outages do not revise each other."""
    notices, assets = _texts(part, "notice"), _texts(part, "asset")
    is_sure = request.columns.get("notice") or "revision" in part.arrays
    if not is_sure and all(TURBINE_TAG.fullmatch(folded(notice)) for notice in notices):
        return [""] * len(part), notices
    return notices, assets


def _kinds(part: Part, place: str, request: Request) -> list[str | None]:
    """A column of free text, such as `reason`, counts only where it has one of the known words."""
    default, texts = getattr(request.dialect, "kind", None), _texts(part, "kind")
    kinds = {
        text: next((k for k, words in _KINDS.items() if words.search(folded(text))), None)
        for text in set(texts)
    }
    unknown = [quoted(text) for text in sorted(kinds) if text and kinds[text] is None]
    if unknown and (request.columns.get("kind") or plain(part.columns["kind"][0]) == "kind"):
        raise InputError(
            f'{place}: {listed(unknown)} is no kind of outage. Write "turbines" or "grid", or set '
            "`columns.kind = false`."
        )
    return [kinds[text] or default for text in texts]
