import re
import tomllib

import pytest

from windfm_lib.errors import InputError
from windfm_lib.ingest import farm_readings, read_scada, read_weather
from windfm_lib.settings import Farm


@pytest.fixture
def farm_with(tmp_path):
    """Writes the files, and gives a farm that reads them. A lone content is called data.csv."""

    def make(content, *, capacity_mw=2, zone="UTC", tables=None, **scada):
        files = content if isinstance(content, dict) else {"data.csv": content}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        settings = {
            "name": "test",
            "capacity_mw": capacity_mw,
            "timezone": zone,
            "path": tmp_path / "farm.toml",
        }
        scada = {"files": list(files), "power_unit": "kW"} | scada
        return Farm.model_validate({**settings, "scada": scada, **(tables or {})})

    return make


@pytest.fixture
def read(farm_with):
    return lambda content, **settings: read_scada(farm_with(content, **settings))


@pytest.fixture
def refusal(read):
    def message(content, **settings):
        with pytest.raises(InputError) as caught:
            read(content, **settings)
        return str(caught.value)

    return message


@pytest.fixture
def energy_mwh():
    return lambda ingested: farm_readings(ingested)["power_mw"].sum() * ingested.step_minutes / 60


@pytest.fixture
def read_forecast(farm_with):
    """Reads the files as a weather source."""

    def make(content, *, zone="UTC", **keys):
        files = list(content) if isinstance(content, dict) else "data.csv"
        farm = farm_with(content, zone=zone, capacity_mw=50, tables={"weather": [{"files": files, **keys}]})
        return read_weather(farm, farm.weather[0])

    return make


@pytest.fixture
def suggested():
    """The first setting of that name which some messages spell out, as if pasted into a farm file."""

    def setting(messages, key):
        text = messages if isinstance(messages, str) else " ".join(messages)
        spelt = re.search(rf"`({re.escape(key)} = [^`]+)`", text)
        assert spelt, f"no remedy with {key} in: {text}"
        return tomllib.loads(spelt[1])

    return setting
