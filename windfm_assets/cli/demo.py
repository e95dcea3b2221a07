"""The `demo` command: simulate a farm and its market, and run everything on it."""

import shlex
import sys
from datetime import timedelta
from pathlib import Path

import click

from windfm_assets.cli.options import PATH, warehouse_of


@click.command()
@click.argument("directory", metavar="[DIR]", type=PATH, required=False)
def demo(directory: Path | None) -> None:
    """Simulate a farm in DIR (default: demo), and run everything on it."""
    from windfm_assets.cli.backfill import backfill
    from windfm_assets.demo import DEFAULT_FOLDER, ensure_demo_farm, next_delivery_day
    from windfm_lib.audit import find_bid
    from windfm_lib.audit.text import bid_text
    from windfm_lib.clock import utc_now
    from windfm_lib.report import write_report
    from windfm_lib.report.archive import Archive
    from windfm_lib.report.scores.revenue import settled_days
    from windfm_lib.settings import load_farm
    from windfm_lib.simulation.farm_file import TRADING_DAYS

    click.echo("Writing a simulated farm and market. None of its data is real.", err=True)
    moment = utc_now()
    farm_file = ensure_demo_farm(directory or DEFAULT_FOLDER, extend=True, moment=moment)
    farm, day = load_farm(farm_file), next_delivery_day(moment)
    first = day - timedelta(days=TRADING_DAYS + 1)
    backfill(farm, first, day)
    warehouse, report = warehouse_of(farm), farm_file.with_name("report.html")
    write_report(warehouse, farm, report)
    settled = settled_days(Archive(warehouse, farm), first, day - timedelta(days=2))
    click.echo(
        f"\nIn {len(settled)} simulated days the battery added {settled['added'].sum():,.0f} "
        f"{farm.market.currency} to the {settled['wind_alone_revenue'].sum():,.0f} of the wind alone. "
        "The simulation stops at the next gate, which takes these offers:"
    )
    path = shlex.quote(str(farm_file))
    click.echo(f"\n{bid_text(find_bid(warehouse, day).summary())}\n\nOpen {report} in a browser, or try:")
    for command in (
        f"ui {path}",
        f"audit {path} --day {day} --replay",
        f"score {path}",
        f'sql {path} "SELECT day, revenue, wind_alone_revenue FROM plant_settlement"',
    ):
        click.echo(f"  {_program()} {command}")


def _program() -> str:
    """The command as the user typed it, since a checkout's .venv is seldom on the PATH."""
    typed = sys.argv[0]
    return shlex.quote(typed) if Path(typed).name == "windfm" and not Path(typed).is_absolute() else "windfm"
