import json
import threading
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from tests.farms import BATTERY, BID_DAYS, edit_rows, edit_settings, restate, small_farm
from windfm_assets.definitions import farm_definitions, load_definitions
from windfm_lib.errors import InputError
from windfm_lib.steps import day_ahead
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.views import view_columns

FORECAST = "day_ahead_forecast day_ahead_forecaster"
UPSTREAM = {
    "scada_readings": "",
    "weather_forecasts": "",
    "power_curve": "scada_readings",
    "scada_clean": "power_curve scada_readings",
    "vmd_components": "scada_clean",
    "day_ahead_forecaster": "scada_clean weather_forecasts",
    "model_forecasts": "day_ahead_forecaster scada_clean weather_forecasts",
    "day_ahead_forecast": "day_ahead_forecaster model_forecasts scada_clean",
    "error_intervals": f"{FORECAST} scada_clean",
    "time_of_day_distribution": "scada_clean",
    "forecast_screening": "day_ahead_forecast time_of_day_distribution",
    "curtailment_year": "scada_clean",
    "storage_config": "curtailment_year scada_clean",
    "storage_sensitivity": f"curtailment_year {FORECAST} scada_clean",
    "fm_capacity": f"{FORECAST} error_intervals scada_clean storage_config",
    "reserve_offers": f"{FORECAST} scada_clean storage_config",
    "intraday_forecaster": "scada_clean vmd_components weather_forecasts",
    "intraday_forecast": "intraday_forecaster scada_clean vmd_components weather_forecasts",
    "intraday_capacity": f"{FORECAST} fm_capacity intraday_forecast scada_clean",
    "fm_settlement": "fm_capacity scada_clean",
    "reserve_settlement": "reserve_offers scada_clean",
    "report": "fm_capacity fm_settlement reserve_offers",
}


def test_the_graph_is_as_documented(bid_farm):
    definitions = farm_definitions(bid_farm)
    dg.Definitions.validate_loadable(definitions)
    specs = definitions.resolve_all_asset_specs()
    assert {
        one.key.path[-1]: " ".join(sorted(dep.asset_key.path[-1] for dep in one.deps)) for one in specs
    } == UPSTREAM
    assert all(one.description for one in specs)
    assert {job.name for job in definitions.jobs} == {"demo_daily_bid", "demo_backfill", "demo_sizing_study"}


def test_column_lineage_names_real_columns():
    real = {f"{table.name}.{column.name}" for table in GRAPH.values() for column in view_columns(table)}
    for asset, declared in GRAPH.items():
        for column, origins in declared.made_from.items():
            assert {f"{asset}.{column}", *origins} <= real


def test_farms_keep_their_own_days_and_a_broken_one_takes_no_other_down(bid_farm, tmp_path):
    now = datetime.now(ZoneInfo("Pacific/Auckland"))
    live = edit_settings(small_farm(tmp_path / "live", now, 3, battery=BATTERY), '"demo"', '"live"')
    live = edit_settings(live, "Europe/Paris", "Pacific/Auckland")
    broken = edit_settings(small_farm(tmp_path / "broken", history_days=2), '"demo"', '"broken"')
    edit_rows(broken, "scada", lambda rows, _: rows.drop(columns="power_kw"))

    definitions = load_definitions([broken.path, bid_farm.path, live.path])
    dg.Definitions.validate_loadable(definitions)
    specs = {tuple(one.key.path): one for one in definitions.resolve_all_asset_specs()}
    assert specs["demo", "fm_capacity"].partitions_def.get_last_partition_key() == "2024-10-31"
    partitions = specs["live", "fm_capacity"].partitions_def
    assert partitions.get_partition_keys(current_time=now)[-1] == str(now.date() + timedelta(days=1))
    (placeholder,) = (one for key, one in specs.items() if key[0] == "broken_farms")
    assert "power_kw" in placeholder.description


@pytest.mark.parametrize(
    ("gate", "cron", "tick", "day"),
    [
        ("09:00", "30 8 * * *", "2024-10-27T08:30", "2024-10-28"),
        ("00:10", "40 23 * * *", "2024-10-26T23:40", "2024-10-28"),
    ],
)
def test_the_schedule_bids_for_the_coming_gate(farm, gate, cron, tick, day):
    definitions = farm_definitions(edit_settings(farm, '"09:00"', f'"{gate}"'))
    (schedule,) = definitions.schedules
    assert (schedule.cron_schedule, schedule.execution_timezone) == (cron, "Europe/Paris")
    moment = datetime.fromisoformat(tick).replace(tzinfo=ZoneInfo("Europe/Paris"))
    with dg.instance_for_test(overrides={"telemetry": {"enabled": False}}) as instance:
        assert schedule(dg.build_schedule_context(instance, moment)).tags["dagster/partition"] == day
        assert isinstance(
            schedule(dg.build_schedule_context(instance, moment.replace(year=2026))), dg.SkipReason
        )


def test_the_sensor_waits_for_a_file_to_rest_then_covers_the_days_it_bears_on(farm):
    farm = edit_settings(farm, "[operations]", "[operations]\nfile_quiet_seconds = 0")
    (sensor,) = farm_definitions(farm).sensors
    restate(farm, BID_DAYS[3])
    export = farm.folder / "scada" / "2024-10.csv"
    whole = export.read_bytes()
    with dg.instance_for_test(overrides={"telemetry": {"enabled": False}}) as instance:
        context = dg.build_sensor_context(instance)
        for size in (1000, 50_000, len(whole)):
            export.write_bytes(whole[:size])
            assert "being written" in sensor(context).skip_message
        tags = sensor(context).tags
        assert "No file has changed" in sensor(context).skip_message
    assert [tags[f"dagster/asset_partition_range_{end}"] for end in ("start", "end")] == [
        "2024-10-26",
        "2024-10-31",
    ]


@pytest.fixture
def webhook():
    """A local server's address, and the JSON bodies that it has received."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/hook", received
        server.shutdown()


def test_a_bad_day_fails_its_check_and_the_command_and_tells_the_webhook(farm, webhook, cli, monkeypatch):
    url, received = webhook
    farm = edit_settings(farm, "[operations]", f'[operations]\nwebhook_url = "{url}"')
    farm = edit_settings(farm, "[forecast]", "[forecast]\ncalibrate = false")
    read_capacity_left_mw = day_ahead.read_capacity_left_mw

    def fail_once(today, reader, times):
        if today.day == BID_DAYS[-2]:
            raise InputError("A fault on this day.")
        return read_capacity_left_mw(today, reader, times)

    monkeypatch.setattr(day_ahead, "read_capacity_left_mw", fail_once)
    arguments = (
        "run",
        farm.path,
        "--from",
        BID_DAYS[-2],
        "--to",
        BID_DAYS[-1],
        "--select",
        "day_ahead_forecast",
    )
    assert "day_ahead_forecast failed on 2024-10-28: A fault on this day." in cli(*arguments, status=1).stderr
    assert [(body["farm"], body["asset"]) for body in received] == [("demo", "day_ahead_forecast")]
    numbers = [
        one.number
        for one in Warehouse(farm.state_folder).current("day_ahead_forecast", *BID_DAYS[-2:]).values()
    ]
    assert numbers == [1, 2]


def test_the_daily_job_bids_past_a_broken_file_where_a_backfill_stops(farm, webhook):
    url, received = webhook
    farm = edit_settings(farm, "[operations]", f'[operations]\nwebhook_url = "{url}"')
    edit_rows(farm, "weather", lambda rows, _: rows.drop(columns="issued"))
    definitions, day = farm_definitions(farm), str(BID_DAYS[-1])

    stopped = definitions.resolve_job_def("demo_backfill").execute_in_process(
        partition_key=day, raise_on_error=False
    )
    assert not stopped.success
    assert "issued" in received[-1]["message"]

    result = definitions.resolve_job_def("demo_daily_bid").execute_in_process(partition_key=day)
    failed = {
        (one.asset_key.path[-1], one.check_name)
        for one in result.get_asset_check_evaluations()
        if not one.passed
    }
    assert ("weather_forecasts", "files_read_cleanly") in failed
    assert ("fm_capacity", "every_day_made") not in failed
    assert (farm.state_folder / "report.html").exists()
