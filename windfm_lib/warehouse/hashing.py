"""SHA-256 of rows and of JSON values. Stored hashes depend on these encodings: they must never change."""

import hashlib
import json
import math
from collections.abc import Iterator
from datetime import date, time
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel

from windfm_lib.warehouse.table import OPTIONAL


def hash_bytes(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def plain(value: Any) -> Any:
    """`value` as it comes back from strict JSON: no NumPy types, no tuples, and None for NaN."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", by_alias=True)
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.kind in "biu" or (value.dtype == np.float64 and np.isfinite(value).all())
        return value.tolist() if is_plain else plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def to_json(value: Any) -> str:
    return plain_to_json(plain(value))


def plain_to_json(value: Any) -> str:
    """As `to_json`, for a value that is plain already."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def hash_json(value: Any) -> str:
    return hash_bytes(to_json(value).encode())


def hash_rows(rows: pa.Table) -> str:
    """A hash of the values alone, whatever Arrow's layout. Empty optional columns do not count."""
    n_rows = rows.num_rows
    columns = {
        name: column
        for name, column in zip(rows.column_names, rows.columns, strict=True)
        if column.null_count < n_rows or rows.field(name).metadata != OPTIONAL
    }
    digest = hashlib.sha256(f"{n_rows}:{','.join(columns)}".encode())
    for column in columns.values() if n_rows else ():
        for part in _encode(column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()):
            digest.update(part)
    return digest.hexdigest()


def _encode(array: pa.Array) -> Iterator[bytes]:
    kind = array.type
    if array.null_count:
        yield np.packbits(array.is_null().to_numpy(zero_copy_only=False)).tobytes()
        present = array.drop_null()
    else:
        yield bytes(-(-len(array) // 8))
        present = array
    if pa.types.is_list(kind):
        yield from _encode(pc.list_value_length(present))
        yield from _encode(present.flatten())
    elif pa.types.is_string(kind):
        coded = present.dictionary_encode()
        yield json.dumps(coded.dictionary.to_pylist()).encode()
        yield from _encode(coded.indices)
    elif pa.types.is_floating(kind):
        numbers = present.to_numpy()
        yield np.where(np.isnan(numbers), np.nan, numbers).astype("<f8", copy=False).tobytes()
    else:
        yield present.to_numpy(zero_copy_only=False).astype("<i8").tobytes()
