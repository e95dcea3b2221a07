import pytest

from windfm_lib.warehouse import Warehouse


@pytest.fixture
def warehouse(farm):
    return Warehouse(farm.state_folder)
