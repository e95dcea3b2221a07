"""Changes a farm file's settings by dotted key, such as `battery.energy_mwh`, before they are checked."""

import re
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from windfm_lib.errors import SettingsError
from windfm_lib.settings.base import did_you_mean


def apply_changes(tables: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the file's tables with these values set. Raises `SettingsError` if a key leads nowhere.

    One of several tables is chosen by its name or its position from 1. With neither, all of them change.

    >>> apply_changes({"reserve": [{"name": "up"}, {"name": "down"}]}, {"reserve.down.price": 5})
    {'reserve': [{'name': 'up'}, {'name': 'down', 'price': 5}]}
    """
    changed = deepcopy(tables)
    for key, value in changes.items():
        _set(changed, re.sub(r"\[(\d+)]", r".\1", key).split("."), value, key)
    return changed


def _set(within: Any, parts: list[str], value: Any, key: str) -> None:
    part, *rest = parts
    if isinstance(within, dict):
        if rest:
            _set(within.setdefault(part, {}), rest, value, key)
        else:
            within[part] = value
    elif isinstance(within, list) and within and all(isinstance(one, dict) for one in within):
        by_name = {str(position): one for position, one in enumerate(within, start=1)}
        by_name |= {str(name): one for one in within if (name := one.get("name", one.get("preset")))}
        if rest and part in by_name:
            _set(by_name[part], rest, value, key)
        elif rest and not any(part in one for one in within):
            raise SettingsError(f"{key}: no table is named {part!r}. {did_you_mean(part, list(by_name))}")
        else:
            for one in within:
                _set(one, parts, value, key)
    else:
        raise SettingsError(f"{key}: what stands before {part!r} is a value, not a table. Shorten the key.")
