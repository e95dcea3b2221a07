import os
import shutil

import pytest

from tests.farms import BID_DAYS, copy_farm, materialize, small_farm

# Runs belong in each test farm's own Dagster instance, never in the developer's.
for name in ("DAGSTER_HOME", "WINDFM_FARMS"):
    os.environ.pop(name, None)


@pytest.fixture(scope="session")
def bid_farm(tmp_path_factory):
    """A small simulated farm with every asset made for `BID_DAYS`. Tests must not change it."""
    farm = small_farm(tmp_path_factory.mktemp("bid_farm"))
    materialize(farm, BID_DAYS)
    return farm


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
