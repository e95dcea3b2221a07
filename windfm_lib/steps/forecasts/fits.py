"""What the day-ahead and intraday forecasters share: reading weather, storing fits and loading them."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Any

import pandas as pd

from windfm_lib.arrays import Rows
from windfm_lib.engine import FarmDay, Need, Result
from windfm_lib.steps.inputs.farm_files import WEATHER_FORECASTS
from windfm_lib.warehouse.hashing import hash_bytes
from windfm_lib.warehouse.reader import AsOfReader, Input

_SOURCE_RANKING_VERSION = 2

_last_loaded: dict[str, tuple[str, Any]] = {}


def weather_needs(today: FarmDay, days: tuple[date, ...]) -> list[Need]:
    return [Need(WEATHER_FORECASTS, days)] if today.farm.weather else []


def read_weather(today: FarmDay, reader: AsOfReader) -> Rows:
    table = WEATHER_FORECASTS
    return reader.arrays(table) if today.farm.weather else table.to_arrays([])


def fit_settings(today: FarmDay, settings: Any) -> Any:
    """What a fit's freshness depends on.

    The rule that ranks weather sources has a version of its own, so that a change to it refits only the
    farms that have several.
    """
    return [settings, _SOURCE_RANKING_VERSION] if len(today.farm.weather) > 1 else settings


def has_networks(modules: Iterable[str]) -> bool:
    """Whether any of these modules of models loads PyTorch."""
    return any(module.endswith(".networks") for module in modules)


def fit_result(summary: pd.DataFrame, artifacts: dict[str, bytes], details: dict[str, Any]) -> Result:
    hashes = {name: hash_bytes(content) for name, content in artifacts.items()}
    return Result(
        summary.assign(weights_sha256=summary["model"].map(hashes)), details=details, artifacts=artifacts
    )


def load_fit[Fit](stored: Input, from_artifacts: Callable[[dict[str, bytes]], Fit]) -> Fit:
    """The stored fit. A backfill uses one fit for many days in a row, so the last one is kept."""
    asset, content_hash = stored.revision.asset, stored.revision.content_hash
    loaded = _last_loaded.get(asset)
    if loaded is None or loaded[0] != content_hash:
        loaded = _last_loaded[asset] = (content_hash, from_artifacts(dict(stored.artifacts)))
    return loaded[1]
