"""Every asset's table. A change here changes the stored format, and needs a migration in `schema`."""

from windfm_lib.warehouse.catalog import bids, forecasts, inputs, storage
from windfm_lib.warehouse.table import Table

TABLES: dict[str, Table] = {
    table.name: table
    for module in (inputs, forecasts, storage, bids)
    for table in vars(module).values()
    if isinstance(table, Table)
}
