"""One DuckDB file per farm: append-only revisions, the edges between them, and views. The only SQL."""

from windfm_lib.warehouse.published import query
from windfm_lib.warehouse.store import Warehouse

__all__ = ["Warehouse", "query"]
