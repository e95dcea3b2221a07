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
    from windfm_lib.clock import utc_now
    from windfm_lib.report import write_report
    from windfm_lib.report.archive import Archive
    from windfm_lib.report.day_text import due_text, whole_day_text
    from windfm_lib.report.scores.revenue import settled_days
    from windfm_lib.settings import load_farm
    from windfm_lib.simulation.farm_file import TRADING_DAYS

    click.echo("Writing a simulated farm and market. None of its data is real.", err=True)
    click.echo("Its files have the faults of real exports, so some warnings follow.", err=True)
    moment = utc_now()
    farm_file = ensure_demo_farm(directory or DEFAULT_FOLDER, extend=True, moment=moment)
    farm, day = load_farm(farm_file), next_delivery_day(moment)
    first = day - timedelta(days=TRADING_DAYS + 1)
    backfill(farm, first, day, by_stage=True)
    archive, report = Archive(warehouse_of(farm), farm), farm_file.with_name("report.html")
    write_report(archive.warehouse, farm, report)
    if len(settled := settled_days(archive, first, day)):
        click.echo(f"\n{whole_day_text(archive, settled['day'].iloc[-1])}")
        click.echo(
            f"\nIn {len(settled)} simulated days the battery added {settled['added'].sum():,.0f} "
            f"{farm.market.currency} to the {settled['wind_alone_revenue'].sum():,.0f} of the wind alone."
        )
    click.echo(f"\nThe simulation stops at the next gate.\n{due_text(archive, day)}")
    click.echo(f"\nOpen {report} in a browser, or try:")
    path = shlex.quote(str(farm_file))
    for command in (
        f"ui {path}",
        f"bid {path} --day {day}",
        f"audit {path} --day {day} --replay",
        f"score {path}",
        f'sql {path} "SELECT stream, sum(amount) FROM ledger GROUP BY stream"',
    ):
        click.echo(f"  {_program()} {command}")


def _program() -> str:
    """The command as the user typed it, since a checkout's .venv is seldom on the PATH."""
    typed = sys.argv[0]
    return shlex.quote(typed) if Path(typed).name == "windfm" and not Path(typed).is_absolute() else "windfm"
