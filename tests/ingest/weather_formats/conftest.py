import pytest

from windfm_lib.ingest import read_weather


@pytest.fixture
def weather_from(farm_with):
    """Reads files, given by name, as one weather source with these keys."""

    def read(contents, **keys):
        farm = farm_with(contents, tables={"weather": [{"files": list(contents), **keys}]})
        return read_weather(farm, farm.weather[0])

    return read
