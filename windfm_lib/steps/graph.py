"""Every asset, stage by stage. A new one is a declaration in this package, named in its module's `ASSETS`."""

import re
from importlib import import_module
from pathlib import Path

from windfm_lib.engine import Asset
from windfm_lib.engine.graph import Graph


def _declared_assets() -> list[Asset]:
    # Only modules with the line are imported, since some of the others import the graph themselves.
    paths = sorted(Path(__file__).parent.glob("*.py"))
    names = [path.stem for path in paths if re.search(rb"^ASSETS\b", path.read_bytes(), re.MULTILINE)]
    assets = [asset for name in names for asset in import_module(f"{__package__}.{name}").ASSETS]
    return sorted(assets, key=lambda asset: asset.stage)


GRAPH = Graph(f"{__name__}:GRAPH", _declared_assets())
