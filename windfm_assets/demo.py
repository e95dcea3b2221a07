"""Puts the simulated demo farm on disk."""

from datetime import date, datetime
from pathlib import Path

from filelock import FileLock

from windfm_lib.clock import ONE_DAY, MarketClock, utc_now

DEFAULT_FOLDER = Path("demo")
TIMEZONE = "Asia/Shanghai"
LOSS_SHARE = 0.08
STEP_MINUTES = 15
QUICK_SETTINGS = """
# The demo does less than a real farm would, to be quick. Delete the tables below for the defaults.
[forecast]
training_days = 180
folds = 2

[vmd]
modes = 8
window_steps = 96

[intraday]
training_days = 30

[sizing]
built_in = ["lfp_2025"]
refit_months = 1
history_days = 120
synthetic_years = 20
"""


def next_delivery_day(moment: datetime) -> date:
    """The day whose offers the demo has yet to decide: tomorrow, or after today's decision the day after."""
    from windfm_lib.simulation.farm_file import DECISION_TIME

    clock = MarketClock(TIMEZONE, DECISION_TIME)
    tomorrow = clock.day_of(moment) + ONE_DAY
    return tomorrow if moment < clock.gate(tomorrow) else tomorrow + ONE_DAY


def ensure_demo_farm(folder: Path, *, extend: bool, moment: datetime | None = None) -> Path:
    """The demo's farm file. With `extend`, an existing demo's history is carried on.

    The simulation runs ahead of `moment`, by default now, to the next gate. So the offers for that gate have
    all their inputs at any hour. A demo that was written without a market or a schedule is carried on so.
    """
    from windfm_lib.simulation import Scenario, write_demo_farm
    from windfm_lib.simulation.files import PRICES_FOLDER, RECIPE_FILE

    farm_file = folder / "farm.toml"
    with FileLock(folder / ".windfm" / "demo.lock"):
        if extend or not farm_file.exists():
            until = MarketClock(TIMEZONE).gate(next_delivery_day(moment or utc_now()))
            is_new = not farm_file.exists()
            if is_new or (folder / PRICES_FOLDER).exists():
                recipe = folder / RECIPE_FILE
                has_schedule = is_new or (recipe.is_file() and b'"schedule"' in recipe.read_bytes())
                scenario = Scenario(market=True, loss_share=LOSS_SHARE, schedule=has_schedule)
                write_demo_farm(
                    folder, until, timezone=TIMEZONE, step_minutes=STEP_MINUTES, scenario=scenario
                )
            else:
                write_demo_farm(folder, until)
            if is_new:
                farm_file.write_text(farm_file.read_text("utf-8") + QUICK_SETTINGS, "utf-8")
    return farm_file
