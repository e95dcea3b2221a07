"""The code location that Dagster loads: the farm files in WINDFM_FARMS, or else the demo farm."""

import os
from pathlib import Path

import dagster as dg

from windfm_assets.definitions import load_definitions
from windfm_assets.demo import DEFAULT_FOLDER, ensure_demo_farm


@dg.definitions
def defs() -> dg.Definitions:
    paths = [Path(path) for path in os.environ.get("WINDFM_FARMS", "").split(os.pathsep) if path]
    return load_definitions(paths or [ensure_demo_farm(DEFAULT_FOLDER, extend=False)])
