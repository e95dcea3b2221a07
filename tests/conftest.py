import os
import shutil

import pytest
from filelock import FileLock

from tests.farms import BID_DAYS, copy_farm, materialize, small_farm
from windfm_lib.allocation import tune_allocation
from windfm_lib.settings import load_farm

# Runs belong in each test farm's own Dagster instance, never in the developer's.
for name in ("DAGSTER_HOME", "WINDFM_FARMS"):
    os.environ.pop(name, None)
tune_allocation()


@pytest.fixture(scope="session")
def bid_farm(tmp_path_factory):
    """A small simulated farm with every asset made for `BID_DAYS`. Tests must not change it."""
    run_folder = tmp_path_factory.getbasetemp()
    # Parallel test processes share one.
    folder = (run_folder.parent if "PYTEST_XDIST_WORKER" in os.environ else run_folder) / "made_farm"
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            materialize(small_farm(folder), BID_DAYS)
        return copy_farm(load_farm(folder), run_folder / "bid_farm")


@pytest.fixture
def farm(bid_farm, tmp_path):
    """A copy of `bid_farm`, warehouse and all, to change at will."""
    return copy_farm(bid_farm, tmp_path / "farm")


@pytest.fixture
def page():
    """A page in headless Chromium."""
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("WINDFM_REQUIRE_BROWSER") else pytest.skip)(
            "Chromium is not installed"
        )
    offline = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=offline)
        yield browser.new_page(viewport={"width": 1500, "height": 950})
        browser.close()
