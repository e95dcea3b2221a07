"""A small picture of each main asset."""

from windfm_lib.settings import Farm
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.revision import Revision


def asset_picture(warehouse: Warehouse, farm: Farm, revision: Revision) -> bytes | None:
    """No asset has a picture yet."""
    return None
