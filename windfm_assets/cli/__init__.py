"""The `windfm` command. Commands import what they need when they run, so that `--help` is instant."""

import atexit
import gc
from typing import Any

import click

from windfm_assets.cli import bids, demo, farms, plan, results, running, sizing, upkeep, weather, what_if
from windfm_lib.allocation import tune_allocation
from windfm_lib.errors import WindfmError


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except WindfmError as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            remedy = "Check the path, its permissions and the disk's free space."
            raise click.ClickException(f"{place}{error.strerror or error}. {remedy}") from None

    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    commands=[
        demo.demo,
        farms.init,
        farms.inspect,
        weather.fetch,
        running.run,
        running.ui,
        running.alert,
        weather.forecast,
        bids.bid,
        plan.plan,
        bids.audit,
        bids.replay,
        bids.stale,
        results.score,
        what_if.compare,
        sizing.size,
        results.report,
        results.sql,
        upkeep.backup,
        upkeep.prune,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(package_name="windfm")
def main() -> None:
    """From a wind farm's files to a sized battery and its audited daily offers.

    FARM is a farm file. Days are local, as YYYY-MM-DD, and ranges include both ends.
    """
    tune_allocation()
    atexit.register(gc.freeze)
