"""Gives every row its turbine, from a column, a title line or the file's path."""

import re
from itertools import pairwise
from pathlib import PurePosixPath

import numpy as np

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.units import folded
from windfm_lib.ingest.columns.names import TURBINE_TAG, turbine_id
from windfm_lib.ingest.rows.batch import Batch

_EXTENSIONS = re.compile(r"(\.(csv|tsv|txt|dat|xlsx?|parquet|gz|bz2|xz|zip))+$", re.IGNORECASE)


def number_turbines(
    batch: Batch, from_path: bool | str | None, *, may_be_farm_wide: bool = False
) -> list[str]:
    """Code each part's rows by their turbine's position among the sorted names. A whole farm is ''.

    With `may_be_farm_wide`, the files need not be turbines' even if `from_path` says how those are named.
    """
    if may_be_farm_wide and isinstance(from_path, str) and not re.search(from_path, batch.places[0]):
        from_path = False
    unnamed = [index for index, part in enumerate(batch.parts) if not part.turbines]
    for index, name in zip(unnamed, _file_turbines(batch, unnamed, from_path, may_be_farm_wide), strict=True):
        part = batch.parts[index]
        part.turbines = [name]
        part.arrays["turbine"] = np.zeros(len(part), np.int32)
    used = [
        {part.turbines[code] for code in np.flatnonzero(np.bincount(part.arrays["turbine"]))}
        for part in batch.parts
    ]
    names = sorted(set().union(*used))
    if "" in names and len(names) > 1:
        raise InputError(
            f"{batch.places[used.index({''})]} has no turbine column, but other files name turbines. "
            "List only one kind in `files`, or set `turbine_from_path` if that file is one turbine's."
        )
    position = {name: code for code, name in enumerate(names)}
    for part in batch.parts:
        codes = np.array([position.get(name, -1) for name in part.turbines], np.int32)
        part.arrays["turbine"] = codes[part.arrays["turbine"]]
    return names


def _file_turbines(
    batch: Batch, unnamed: list[int], from_path: bool | str | None, is_side: bool
) -> list[str]:
    places = [batch.places[index] for index in unnamed]
    if from_path is True:
        return [turbine_id(_EXTENSIONS.sub("", PurePosixPath(place).name)) for place in places]
    if from_path:
        return [_found_in(place, from_path) for place in places]
    tags = [batch.parts[i].titled_turbine or _tag(batch.places[i]) for i in unnamed]
    if is_side and from_path is None and all(tags):
        return tags
    if from_path is False or not all(tags) or len(set(tags)) < 2:
        return [""] * len(unnamed)
    # T1.csv and T2.csv may also be two terms of one farm. Turbines run at the same time.
    spans = sorted(
        (*np.quantile(batch.parts[index].arrays["time"], [0.25, 0.75]), tag)
        for index, tag in zip(unnamed, tags, strict=True)
    )
    overlap = any(a[2] != b[2] and b[0] <= a[1] for a, b in pairwise(spans))
    return tags if overlap else [""] * len(unnamed)


def _tag(place: str) -> str:
    tags = TURBINE_TAG.findall(folded(place))
    return re.sub(r"[ _-]", "", tags[-1]).upper() if tags else ""


def _found_in(place: str, pattern: str) -> str:
    match = re.search(pattern, place)
    name = turbine_id(match[match.lastindex or 0] or "") if match else ""
    if not name:
        raise InputError(
            f"{place}: `turbine_from_path` ({pattern!r}) finds no turbine in this path. Correct it."
        )
    return name
