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
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", by_alias=True)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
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
    return json.dumps(plain(value), sort_keys=True, separators=(",", ":"))


def hash_json(value: Any) -> str:
    return hash_bytes(to_json(value).encode())


def hash_rows(rows: pa.Table) -> str:
    """A hash of the values alone, whatever Arrow's layout. Empty optional columns do not count."""
    optional = [field.name for field in rows.schema if field.metadata == OPTIONAL]
    if unused := [name for name in optional if rows[name].null_count == rows.num_rows]:
        rows = rows.drop_columns(unused)
    digest = hashlib.sha256(f"{rows.num_rows}:{','.join(rows.column_names)}".encode())
    if rows.num_rows:
        for column in rows.columns:
            for part in _encode(column.combine_chunks()):
                digest.update(part)
    return digest.hexdigest()


def _encode(array: pa.Array) -> Iterator[bytes]:
    yield np.packbits(array.is_null().to_numpy(zero_copy_only=False)).tobytes()
    present = array.drop_null()
    if pa.types.is_list(array.type):
        yield from _encode(pc.list_value_length(present))
        yield from _encode(present.flatten())
    elif pa.types.is_string(array.type):
        coded = present.dictionary_encode()
        yield json.dumps(coded.dictionary.to_pylist()).encode()
        yield from _encode(coded.indices)
    elif pa.types.is_floating(array.type):
        numbers = present.to_numpy()
        yield np.where(np.isnan(numbers), np.nan, numbers).astype("<f8").tobytes()
    else:
        yield present.to_numpy(zero_copy_only=False).astype("<i8").tobytes()
