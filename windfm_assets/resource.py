"""The resource through which a farm's assets reach its pipeline and warehouse."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import Self

import dagster as dg
from pydantic import PrivateAttr

from windfm_assets.alerts import notify
from windfm_assets.checks import causes_text, check_results
from windfm_assets.instance import marked_alive
from windfm_assets.jobs import TOLERANT_TAG
from windfm_assets.metadata import Plotted, daily_metadata
from windfm_lib.engine.pipeline import Outcome
from windfm_lib.errors import WindfmError
from windfm_lib.settings import Farm
from windfm_lib.steps import Pipeline
from windfm_lib.steps.bidding import FM_CAPACITY


def pipeline_key(farm: Farm) -> str:
    return f"pipeline_{farm.slug}"


@contextmanager
def as_failure() -> Iterator[None]:
    """Show an error that the user can mend as its message alone."""
    try:
        yield
    except WindfmError as error:
        raise dg.Failure(str(error), allow_retries=False) from None


class FarmPipeline(dg.ConfigurableResource):
    """Brings the farm's warehouse up to date, and publishes it after the run."""

    farm: dg.ResourceDependency[Farm]
    # The command line gives its own pipeline. Otherwise each run makes one.
    given: dg.ResourceDependency[Pipeline | None]
    _running: Pipeline = PrivateAttr()

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Self]:
        if self.given:
            self._running = self.given
            yield self
            return
        assert context.run and context.instance
        self._running = Pipeline(self.farm, progress=_log_progress, tolerant=TOLERANT_TAG in context.run.tags)
        with marked_alive(context.instance, context.run.run_id, self.farm), self._running:
            yield self

    def for_run(self, context: dg.AssetExecutionContext) -> Pipeline:
        """The pipeline, which stamps what it stores with this run."""
        self._running.run_id = context.run.run_id
        return self._running

    def materialize(
        self, context: dg.AssetExecutionContext, *, plotted: Plotted | None = None, is_essential: bool = True
    ) -> dg.MaterializeResult:
        """Make the asset current on the run's days, and show what came of each.

        `plotted` gives, from a day's rows, the numbers that the UI plots across days. If no day of an
        essential asset can be made, it fails, and Dagster skips all below it.
        """
        pipeline, name = self.for_run(context), context.asset_key.path[-1]
        with as_failure():
            outcomes = pipeline.materialize(name, map(date.fromisoformat, context.partition_keys))
        _report_failures(context, pipeline, name, outcomes, is_essential)
        for day, metadata in daily_metadata(pipeline, name, outcomes, plotted).items():
            context.add_asset_metadata(metadata, partition_key=str(day))
        return dg.MaterializeResult(check_results=list(check_results(pipeline, name, outcomes)))


def _log_progress(asset: str, done: int, total: int) -> None:
    if total > 1 and done % max(1, total // 4) == 0:
        dg.get_dagster_logger().info(f"{asset}: {done} of {total} days")


def _report_failures(
    context: dg.AssetExecutionContext,
    pipeline: Pipeline,
    name: str,
    outcomes: Mapping[date, Outcome],
    is_essential: bool,
) -> None:
    """Fail the asset if no day could be made. Otherwise the run goes on, and the failures are announced."""
    is_bid = name == FM_CAPACITY.name
    causes = {day: one.failure or (one.too_early if is_bid else None) for day, one in outcomes.items()}
    message = "\n".join(causes_text(causes)) or pipeline.intake.errors.get(name)
    if all(causes.values()) and is_essential:
        raise dg.Failure(message, allow_retries=False)
    if message:
        context.log.error(message)
        notify(pipeline.farm, context.run.run_id, name, message)
