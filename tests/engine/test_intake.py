from datetime import date

import pandas as pd
import pytest

from tests.farms import contents, edit_rows, edit_settings, materialize, restate, small_farm
from windfm_lib.errors import InputError
from windfm_lib.steps import Pipeline
from windfm_lib.warehouse import Warehouse

SOURCES = ["scada_readings", "weather_forecasts"]
DAY = date(2024, 10, 15)


def changed_by_intake(farm, before):
    materialize(farm, [DAY], SOURCES)
    return [key for key, content in contents(farm, SOURCES).items() if before.get(key) != content]


def test_a_corrected_file_revises_just_the_days_that_changed(farm):
    before = contents(farm, SOURCES)
    restate(farm, DAY)
    assert Pipeline(farm).intake.first_changed_day() == DAY
    assert changed_by_intake(farm, before) == [("scada_readings", DAY)]


def test_a_rolling_export_loses_no_history(farm):
    before, timeline = contents(farm, SOURCES), Pipeline(farm).intake.timeline
    for kind in ("scada", "weather"):
        edit_rows(farm, kind, lambda rows, known_at: rows[known_at > pd.Timestamp("2024-10-15 17:00Z")])
    assert changed_by_intake(farm, before) == []
    assert Pipeline(farm).intake.timeline == timeline


def test_a_day_taken_out_of_its_file_is_withdrawn(farm):
    before = contents(farm, SOURCES)
    edit_rows(farm, "scada", lambda rows, _: rows[~rows["time"].str.startswith(str(DAY))])
    assert changed_by_intake(farm, before) == [("scada_readings", DAY)]
    assert Pipeline(farm).warehouse.current("scada_readings")[DAY].row_count == 0


def test_a_bad_weather_file_leaves_even_good_readings_unstored(farm):
    before = contents(farm)
    restate(farm, DAY)
    edit_rows(farm, "weather", lambda rows, _: rows.drop(columns="issued"))
    with pytest.raises(InputError, match="issued"):
        materialize(farm, [DAY])
    assert contents(farm) == before


def test_a_wrong_unit_is_refused_and_an_unattended_run_goes_on_without_the_file(farm):
    before = contents(farm)
    farm = edit_settings(farm, 'power_unit = "kW"', 'power_unit = "MW"')
    with pytest.raises(InputError, match="power_unit"):
        materialize(farm, [DAY])
    with Pipeline(farm, tolerant=True) as pipeline:
        assert pipeline.materialize("scada_clean", [DAY])[DAY].revision
    assert "power_unit" in pipeline.intake.errors["scada_readings"]
    assert contents(farm) == before


def test_only_the_changed_month_is_offered_for_storing_and_undoing_a_change_is_one_too(tmp_path, monkeypatch):
    farm, offered, commit = small_farm(tmp_path, history_days=40), [], Warehouse.commit
    materialize(farm, [DAY], SOURCES)
    before, texts = contents(farm, SOURCES), {path: path.read_bytes() for path in tmp_path.glob("scada/*")}

    def watched(warehouse, table, drafts, *arguments, **options):
        offered.extend(draft.day for draft in drafts)
        return commit(warehouse, table, drafts, *arguments, **options)

    monkeypatch.setattr(Warehouse, "commit", watched)
    restate(farm, day := date(2024, 9, 25))
    assert changed_by_intake(farm, before) == [("scada_readings", day)]
    assert {one.month for one in offered} == {9}
    for path, text in texts.items():
        path.write_bytes(text)
    assert changed_by_intake(farm, before) == []
