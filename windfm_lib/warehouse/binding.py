"""The one rule for which revision of a decision binds. Lookups, views and pruning all use this SQL."""

import re
from collections.abc import Mapping

from windfm_lib.warehouse.table import Table

# The product of offers that were stored before a farm could have several.
ONLY_PRODUCT = "reserve"
# In a copy of an earlier gate's row, this column names that gate's asset.
DECIDED_BY = "decided_by"


def binding_revisions(condition: str = "true") -> str:
    """Of each asset and day that meets `condition`: the submitted revision, else the last made before the
    gate, else the newest."""
    return f"""
        SELECT *, (is_submitted, is_in_time, id) AS precedence FROM (
            SELECT id, asset, day, due_at,
                id IN (SELECT revision_id FROM store.submissions) AS is_submitted,
                coalesce(created_at <= due_at, false) AS is_in_time,
                number < max(number) OVER (PARTITION BY asset, day) AS is_superseded
            FROM store.revisions WHERE {condition})
        QUALIFY 1 = row_number() OVER (PARTITION BY asset, day ORDER BY precedence DESC)"""


def frozen_revisions(condition: str) -> str:
    """Those that no later revision can replace. The last parameter is the present moment."""
    return f"""FROM ({binding_revisions(condition)})
        WHERE is_submitted OR (is_in_time AND (due_at < ? OR is_superseded))"""


def may_be_frozen(condition: str) -> str:
    """A row if any revision that meets `condition` was submitted or made in time. Else none is frozen."""
    return f"""SELECT id FROM store.revisions WHERE {condition}
        AND (created_at <= due_at OR id IN (SELECT revision_id FROM store.submissions)) LIMIT 1"""


def earlier_gates(asset: str, tables: Mapping[str, Table]) -> list[Table]:
    """The decisions whose rows `asset` repeats. They are named `<asset>_gate_1` and so on."""
    return [table for name, table in tables.items() if re.fullmatch(rf"{asset}_gate_\d+", name)]


def binding_products(last: Table, earlier: list[Table], condition: str = "true") -> str:
    """For each day and product, the revision that binds, by the same precedence among several gates.

    An earlier gate counts if the last gate's revision repeats it, or does not take precedence over it. So a
    gate that is added later changes no frozen day, and one that is removed leaves nothing behind.
    """
    names = ", ".join(f"'{table.name}'" for table in (last, *earlier))
    named = " UNION ".join(
        f"""SELECT DISTINCT revision_id AS id, {product_of(table)} AS product, {_decider(table)} AS decider
        FROM store.{table.name} s WHERE revision_id IN (SELECT id FROM binding)"""
        for table in (last, *earlier)
    )
    return f"""
        WITH binding AS ({binding_revisions(f"asset IN ({names}) AND {condition}")}), named AS ({named})
        SELECT own.id AS revision_id, product, own.due_at
        FROM binding own JOIN named ON named.id = own.id AND decider = own.asset
        LEFT JOIN binding last ON last.asset = '{last.name}' AND last.day = own.day
        WHERE last.id IS NULL OR own.precedence >= last.precedence
            OR EXISTS (FROM named copied WHERE copied.id = last.id AND copied.decider = own.asset)
        QUALIFY 1 = row_number() OVER (PARTITION BY own.day, product ORDER BY own.precedence DESC)"""


def product_of(table: Table) -> str:
    """The product of a row of `table`, which the query calls `s`."""
    return _column_or(table, "product", ONLY_PRODUCT)


def _decider(table: Table) -> str:
    return _column_or(table, DECIDED_BY, table.name)


def _column_or(table: Table, column: str, default: str) -> str:
    return f"coalesce(s.{column}, '{default}')" if column in table.schema.names else f"'{default}'"
