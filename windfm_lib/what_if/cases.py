"""From `key=value,value` to the farms that are compared."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from windfm_lib.errors import SettingsError
from windfm_lib.settings import Farm, load_farm
from windfm_lib.warehouse.hashing import plain

MAX_CASES = 200
# They say which farm's record is meant, or where its work is done, and so are no what-if.
_FIXED_KEYS = ("name", "path", "operations")


@dataclass(frozen=True)
class Case:
    """A farm, and the settings in which it differs from its file."""

    farm: Farm
    changes: dict[str, Any]

    @property
    def label(self) -> str:
        return " ".join(f"{key}={plain(value)}" for key, value in self.changes.items()) or "as it is"


def cases_of(farm_file: Path, assignments: Iterable[str]) -> list[Case]:
    """The farm as it is, then every combination of the values in assignments such as `battery.power_mw=5,10`.

    Raises `SettingsError` for any wrong key or value.
    """
    choices: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not key or not text:
            raise SettingsError(f"{assignment!r} sets nothing. Write it like battery.energy_mwh=40,60.")
        if key.partition(".")[0] in _FIXED_KEYS:
            raise SettingsError(f"{key} has no bearing on what the farm earns. Compare another setting.")
        values = choices.setdefault(key, [])
        values += [value for value in _values(text) if value not in values]
    if (count := prod(map(len, choices.values()))) > MAX_CASES:
        raise SettingsError(f"These values make {count} cases, and {MAX_CASES} is the most. Give fewer.")
    changes = [dict(zip(choices, values, strict=True)) for values in product(*choices.values()) if values]
    return [Case(load_farm(farm_file, one), one) for one in [{}, *changes]]


def _values(text: str) -> list[Any]:
    """Values as TOML writes them, where text needs no quotes.

    >>> _values("40, 60.5"), _values("point,firm_90"), _values("[1, 2],[3]")
    ([40, 60.5], ['point', 'firm_90'], [[1, 2], [3]])
    """
    try:
        return tomllib.loads(f"values = [{text}]")["values"]
    except tomllib.TOMLDecodeError:
        return [part.strip() for part in text.split(",")]
