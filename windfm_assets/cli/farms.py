"""Commands for setting a farm up: `init` and `inspect`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from windfm_assets.cli.options import PATH, farm_argument
from windfm_lib.errors import SettingsError

if TYPE_CHECKING:
    from windfm_lib.settings import Farm


@click.command()
@click.argument("directory", metavar="DIR", type=PATH)
@click.option("--scada", type=PATH, metavar="FILE", required=True, help="A SCADA export, or a quoted glob.")
@click.option("--weather", type=PATH, metavar="FILE", help="A weather forecast file, or a quoted glob.")
@click.option("--name", help="The farm's name.")
@click.option("--capacity-mw", type=click.FloatRange(min=0, min_open=True), help="Guessed if left out.")
@click.option("--timezone", help="An IANA time zone. Guessed if left out.")
def init(
    directory: Path,
    scada: Path,
    weather: Path | None,
    name: str | None,
    capacity_mw: float | None,
    timezone: str | None,
) -> None:
    """Write a commented farm file for your exports."""
    from windfm_assets.cli.output import warn
    from windfm_lib.ingest.onboarding.drafting import TO_MEND, draft_farm_file

    farm_file = directory / "farm.toml"
    if farm_file.exists():
        raise SettingsError(f"{farm_file} already exists. Edit it, or name another folder.")
    text = draft_farm_file(directory, scada, weather, name=name, capacity_mw=capacity_mw, timezone=timezone)
    farm_file.write_text(text, encoding="utf-8")
    warn(part.replace("# ", "") for part in text.split("\n\n") if part.startswith(f"# {TO_MEND}"))
    if weather is None:
        warn(
            ["Without --weather, bids rest on history alone. A SCADA file with forecast wind serves as both."]
        )
    click.echo(f"Wrote {farm_file}. Check the lines marked GUESS or EXAMPLE, then:")
    click.echo(
        "\n".join(f"  windfm {command} {shlex.quote(str(farm_file))}" for command in ("inspect", "run"))
    )


@click.command()
@farm_argument
@click.option("--csv", "as_csv", is_flag=True, help="Print the farm's readings before cleaning.")
def inspect(farm: "Farm", as_csv: bool) -> None:
    """Say how the inputs are read. Stores nothing."""
    from windfm_lib import ingest

    if as_csv:
        from windfm_assets.cli.output import print_csv, warn

        scada = ingest.read_scada(farm)
        warn(scada.warnings)
        print_csv(ingest.farm_readings(scada), farm.timezone)
    else:
        click.echo(ingest.describe_inputs(farm))
