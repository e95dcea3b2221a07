"""The Dagster UI in a real browser, started from the checkout's workspace.yaml."""

import os
import re
import sys
from pathlib import Path

from playwright.sync_api import expect

from tests.farms import BID_DAYS, contents, copy_farm, edit_settings, materialize, windfm
from windfm_assets.instance import dagster_home, open_instance
from windfm_lib.audit import audit_trail, find_bid
from windfm_lib.warehouse import Warehouse

ROOT = Path(__file__).parents[2]
SLOW_MS = 90_000


def launch(page, address, days, button):
    page.goto(f"{address}/assets/demo/fm_capacity")
    page.get_by_role("button", name="Materialize").first.click()
    # Dagster doubts an asset whose upstream it has never run. Ours makes what it needs.
    page.get_by_role("button", name="Confirm").click()
    dialog = page.get_by_role("dialog").filter(has_text="Launch runs")
    dialog.get_by_role("textbox").first.fill(days)
    dialog.get_by_role("textbox").first.blur()
    dialog.get_by_role("button", name=button).click()
    expect(dialog).to_be_hidden(timeout=SLOW_MS)


def offered_mw(farm, day):
    return [
        one["offer_mw"]
        for one in find_bid(Warehouse(farm.state_folder), day).summary()["offers"]
        if one["offer_mw"]
    ]


def test_materialize_a_bid_backfill_a_range_and_find_the_lineage(bid_farm, tmp_path, serve, wait_for, page):
    farm = copy_farm(bid_farm, tmp_path / "farm", with_state=False)
    farm = edit_settings(farm, "[operations]", "[operations]\nfile_quiet_seconds = 9999")
    warehouse = materialize(farm, BID_DAYS[:1], ["scada_readings"]).warehouse
    environment = {**os.environ, "WINDFM_FARMS": str(farm.path), "DAGSTER_HOME": str(dagster_home(farm))}
    command = [sys.executable, "-m", "dagster", "dev", "-w", "workspace.yaml"]
    page.set_default_timeout(SLOW_MS)

    with open_instance(farm) as instance, serve(command, cwd=ROOT, env=environment) as (_, address):
        page.goto(f"{address}/asset-groups")
        expect(page.get_by_text("demo_6_bidding").first).to_be_visible(timeout=SLOW_MS)
        launch(page, address, str(BID_DAYS[-1]), re.compile("Launch .*run"))
        launch(page, address, f"[{BID_DAYS[0]}...{BID_DAYS[2]}]", "Launch backfill")
        wait_for(lambda: sum(run.is_finished for run in instance.get_runs()) == 2)
        assert [run.is_success for run in instance.get_runs()] == [True, True]

        page.goto(f"{address}/assets/demo/fm_capacity?view=partitions&partition={BID_DAYS[1]}")
        page.get_by_role("row", name="lineage").get_by_text("Show Markdown").click()
        trail = audit_trail(warehouse, find_bid(warehouse, BID_DAYS[1]))
        for text in (f"bid for {BID_DAYS[1]}", *(file["sha256"] for file in trail["files"])):
            expect(page.get_by_role("dialog")).to_contain_text(text, timeout=SLOW_MS)
        page.screenshot(path=tmp_path / "lineage.png")

        day = max(BID_DAYS, key=lambda day: len(offered_mw(bid_farm, day)))
        windfm("run", farm.path, "--from", day, "--to", day, "--select", "reserve_offers")
        page.goto(f"{address}/assets/demo/reserve_offers?view=partitions&partition={day}")
        count = page.get_by_role("row", name="blocks_offered")
        expect(count).to_contain_text(str(len(offered_mw(bid_farm, day))), timeout=SLOW_MS)
        expect(page.get_by_role("row", name=re.compile("^offers"))).to_be_visible()

    assert contents(farm, ["fm_capacity"]) == contents(
        bid_farm, ["fm_capacity"], [*BID_DAYS[:3], BID_DAYS[-1]]
    )
