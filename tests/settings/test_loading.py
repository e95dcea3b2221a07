import pytest

from windfm_lib.errors import SettingsError
from windfm_lib.settings import Farm, load_farm

MINIMAL = 'name = "north"\ncapacity_mw = 50\ntimezone = "UTC"\n[scada]\nfiles = "a.csv"\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "farm.toml").write_text(text, encoding=encoding)
    return load_farm(tmp_path / "farm.toml")


def test_all_faults_come_in_one_message_with_their_remedies(tmp_path):
    text = 'capacity_mw = -5\ntimezone = "Europe/Pariss"\n[scada]\nfiles = "a.csv"\n[market]\ngate_closur = 1'
    with pytest.raises(SettingsError) as raised:
        load(tmp_path, text)
    for part in (
        "name: this key is required",
        "capacity_mw",
        "'Europe/Paris'",
        "Did you mean 'gate_closure'",
    ):
        assert part in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_farm_file_saved_on_windows_loads(tmp_path, encoding):
    assert load(tmp_path, MINIMAL.replace("north", "北山"), encoding).name == "北山"


def test_broken_toml_and_a_missing_file_are_explained(tmp_path):
    with pytest.raises(SettingsError, match="windfm init"):
        load_farm(tmp_path / "farm.toml")
    with pytest.raises(SettingsError, match="line 2"):
        load(tmp_path, 'name = "a"\ntimezone = UTC')


def test_weather_sources_are_not_merged_under_one_name(tmp_path):
    sources = '[[weather]]\nfiles = "a.csv"\n[[weather]]\nfiles = "b.csv"\n'
    with pytest.raises(SettingsError, match="two sources are named 'weather'"):
        load(tmp_path, MINIMAL + sources)
    assert [one.name for one in load(tmp_path, MINIMAL + sources + 'name = "b"').weather] == ["weather", "b"]


def test_names_get_distinct_folders_inside_the_state_folder(tmp_path):
    farms = [
        load(tmp_path, MINIMAL.replace("north", name)) for name in ("北山", "南山", "../x", "a b", "a_b")
    ]
    assert len({farm.state_folder for farm in farms}) == 5
    assert {farm.state_folder.parent for farm in farms} == {tmp_path / ".windfm"}


def test_stored_settings_round_trip_without_operational_secrets(tmp_path):
    farm = load(tmp_path, MINIMAL + '[operations]\nwebhook_url = "http://127.0.0.1/secret"')
    stored = farm.model_dump_json(by_alias=True)
    assert "secret" not in stored
    assert Farm.model_validate_json(stored).model_dump_json(by_alias=True) == stored
