"""One real `windfm ui`, on the real clock, with one fault after another."""

import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import psutil
import requests

from tests.farms import BATTERY, command, edit_settings, materialize, small_farm
from windfm_assets.definitions import load_definitions
from windfm_assets.instance import dagster_home, open_instance
from windfm_lib.audit import find_bid
from windfm_lib.warehouse import Warehouse

HOLD = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
# A run that takes its marker under another host's name, and is then killed.
DIE = """
import os, socket, sys
import dagster as dg
from windfm_assets.instance import open_instance
from windfm_assets.liveness import marked_alive
from windfm_lib.settings import load_farm
socket.gethostname = lambda: "old-container"
instance = open_instance(farm := load_farm(sys.argv[1]))
run = dg.DagsterRun("demo_backfill", tags={"windfm/farm": "demo"}, status=dg.DagsterRunStatus.STARTED)
instance.add_run(run)
with marked_alive(instance, run.run_id, farm):
    os._exit(9)
"""


def farm_near_its_gate(folder, webhook):
    """Its feeds died five days ago. It is about noon there, and the gate closes in 14 minutes."""
    now = datetime.now(UTC)
    zone = f"Etc/GMT{now.hour - 12:+d}"
    operations = f'workers = 1\nsensor_seconds = 3\nretry_seconds = 1\nwebhook_url = "{webhook.url}"'
    farm = small_farm(folder, now - timedelta(days=5), battery=BATTERY, operations=operations)
    lines = [line for line in farm.path.read_text().splitlines() if not line.startswith("decision_time")]
    gate = (now + timedelta(minutes=14)).astimezone(ZoneInfo(zone))
    farm.path.write_text("\n".join(lines).replace("Europe/Paris", zone))
    return edit_settings(farm, '"09:00"', f'"{gate:%H:%M}"'), gate.date() + timedelta(days=1)


def schedules(address):
    query = "{ repositoriesOrError { ... on RepositoryConnection { nodes { schedules { name } } } } }"
    with requests.Session() as session:
        session.trust_env = False
        answer = session.post(f"{address}/graphql", json={"query": query}, timeout=60).json()
    return {
        one["name"] for node in answer["data"]["repositoriesOrError"]["nodes"] for one in node["schedules"]
    }


def test_no_fault_is_silent_and_the_bid_meets_its_gate(tmp_path, webhook, serve, wait_for):
    farm, day = farm_near_its_gate(tmp_path / "farm", webhook)
    materialize(farm, [day - timedelta(days=1)], ["fm_capacity", "reserve_offers"])
    load_definitions([farm.path])
    settings = farm.path.read_text()
    second = shutil.copytree(farm.folder, tmp_path / "second", ignore=shutil.ignore_patterns(".windfm"))
    (second / "farm.toml").write_text("name = ")
    subprocess.run([sys.executable, "-c", DIE, farm.path], check=False)
    farm.path.write_text(settings.replace("capacity_mw", "capacity_mv"))
    warehouse, pipe = Warehouse(farm.state_folder), subprocess.PIPE

    with (
        subprocess.Popen([sys.executable, "-c", HOLD, warehouse.path], stdin=pipe, stdout=pipe) as holder,
        open_instance(farm) as instance,
    ):
        holder.stdout.readline()
        with serve(command("ui", farm.path, second / "farm.toml")) as (ui, address):
            for text in ("Did you mean 'capacity_mw'", "The gate closes at", "Another program holds"):
                wait_for(lambda text=text: webhook.told(text))
            holder.stdin.close()
            (warned,) = wait_for(lambda: webhook.told(f"The bid for {day} has warnings"))
            bid = find_bid(warehouse, day)
            assert not bid.made_after_gate
            assert bid.warnings[0] in warned["message"]
            assert sorted(one["asset"] for one in webhook.told("has stopped")) == [
                "scada_readings",
                "weather_forecasts",
            ]
            wait_for(lambda: webhook.told("ended before it finished"))
            wait_for(lambda: instance.get_run_by_id(warned["run_id"]).is_success)

            assert schedules(address) == {"demo_before_the_gate"}
            # The mended farm's gate is hours away, and its sensor slow to act, so that it starts no run.
            mended = settings.replace('"demo"', '"second"').replace(
                f"{farm.market.gate_closure:%H:%M}", "23:00"
            )
            (second / "farm.toml").write_text(mended.replace("workers = 1", "file_quiet_seconds = 999"))
            wait_for(lambda: schedules(address) == {"demo_before_the_gate", "second_before_the_gate"})

            (daemon,) = (
                one for one in psutil.Process(ui.pid).children(True) if "dagster._daemon" in one.cmdline()
            )
            daemon.kill()
            assert ui.wait(timeout=120) == 1
    assert {one["farm"] for one in webhook.told("daemon or web server has stopped")} == {"demo", "second"}
    kept = [tmp_path / "server.log", *farm.state_root.rglob("*")]
    assert dagster_home(farm) / "dagster.yaml" in kept
    assert [path for path in kept if path.is_file() and b"s3cr3t" in path.read_bytes()] == []
