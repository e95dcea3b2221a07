"""A real `windfm ui` in a browser: materialize, backfill, and follow a bid to its file and its replay."""

import hashlib
import re

from playwright.sync_api import expect

from tests.farms import BID_DAYS, command, contents, copy_farm, edit_settings, with_three_gates
from tests.partitions import differences
from windfm_assets.definitions import farm_definitions
from windfm_assets.instance import open_instance

SLOW_MS = 120_000
MAIN_CHAIN = (
    "scada_clean vmd_components day_ahead_forecast error_intervals curtailment_year storage_config "
    "fm_capacity gate_1 reserve_offers energy_offers"
)


def materialize(page, address, asset, days, button):
    page.goto(f"{address}/assets/demo/{asset}")
    page.get_by_role("button", name="Materialize").first.click()
    # Dagster doubts an asset whose upstream it has never seen. Ours makes what it needs.
    page.get_by_role("button", name="Confirm").click()
    dialog = page.get_by_role("dialog").filter(has_text="Launch runs")
    dialog.get_by_role("textbox").first.fill(days)
    dialog.get_by_role("textbox").first.blur()
    dialog.get_by_role("button", name=button).click()
    expect(dialog).to_be_hidden()


def test_materialize_backfill_and_audit_by_clicking(bid_farm, tmp_path, serve, wait_for, page):
    farm = with_three_gates(copy_farm(bid_farm, tmp_path / "farm", with_state=False))
    farm = edit_settings(farm, "[operations]", "[operations]\nfile_quiet_seconds = 9999\nsensor_seconds = 5")
    definitions, days = farm_definitions(farm), BID_DAYS[:5]
    page.set_default_timeout(SLOW_MS)
    expect.set_options(timeout=SLOW_MS)

    with open_instance(farm) as instance, serve(command("ui", farm.path)) as (_, address):
        page.goto(re.search(r"the offers: (\S+)", (tmp_path / "server.log").read_text())[1])
        for asset in MAIN_CHAIN.split():
            # Dagster shortens a long name in the middle.
            node = page.locator("foreignObject").get_by_text(re.compile(f"{asset}$"))
            expect(node).to_be_in_viewport(ratio=1)

        materialize(page, address, "vmd_components", str(BID_DAYS[-1]), re.compile("Launch .*run"))
        materialize(page, address, "energy_offers", f"[{days[0]}...{days[-1]}]", "Launch backfill")
        # An open page asks the server for news all the time, which takes a core from the runs.
        page.goto("about:blank")
        wait_for(lambda: sum(run.is_finished for run in instance.get_runs()) == 2)
        wait_for(lambda: not differences(instance, farm, definitions))

        page.goto(f"{address}/assets/demo/energy_offers?view=partitions")
        page.get_by_text(str(days[1]), exact=True).first.click()
        expect(page.get_by_role("row", name="binding")).to_contain_text("Revision 1")
        page.get_by_role("row", name="scada/2024-10.csv").last.get_by_role("link").click()
        sha256 = hashlib.sha256((farm.folder / "scada" / "2024-10.csv").read_bytes()).hexdigest()
        expect(page).to_have_url(re.compile("/assets/demo/scada_readings"))
        expect(page.get_by_role("row", name=re.compile("^files"))).to_contain_text(sha256)

        page.go_back()
        page.get_by_role("link", name="Audit and replay").click()
        page.get_by_role("button", name="Launch Run").click()
        expect(page.get_by_role("row", name=re.compile("^replay")).last).to_contain_text("identical")
        page.goto("about:blank")

        wait_for(lambda: [run.is_success for run in instance.get_runs()] == [True] * 3)
        wait_for(lambda: instance.get_backfills()[0].status.name == "COMPLETED_SUCCESS")
        assert differences(instance, farm, definitions) == {}

    assert contents(farm, ["day_ahead_forecast"], days) == contents(bid_farm, ["day_ahead_forecast"], days)
