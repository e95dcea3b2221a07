"""How an asset is declared: its table, its place in the graph, and how its rows are made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

from windfm_lib.engine.day import FarmDay
from windfm_lib.ingest import Ingested
from windfm_lib.settings import Farm
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import NewRows, Table


@dataclass(frozen=True)
class Need:
    """Days of an upstream asset that a step may read."""

    table: Table
    days: tuple[date, ...]
    # A required day that failed fails this step too. Any other is left out.
    is_required: bool = False
    # Read the revision that went to the market, where there is one, instead of the newest.
    is_binding: bool = False


@dataclass(frozen=True)
class Result:
    """What a step returns. `warnings` maps the name of a failed check to its message."""

    rows: NewRows = None
    warnings: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    artifacts: dict[str, bytes] = field(default_factory=dict)
    # The day's readings have not arrived yet.
    is_waiting: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Asset(Table):
    """A table with a place in the graph. Its view, Dagster asset, checks and lineage follow from this."""

    # The group of assets that it is shown in.
    stage: str
    is_enabled: Callable[[Farm], bool] = lambda farm: True
    # For its main columns, the upstream columns that they are made from, as "asset.column".
    made_from: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # A function from an archive, a revision and its rows to charts. Given as "module:name", it is imported
    # only when something is drawn.
    picture: Callable[..., Any] | str | None = None

    def belongs_to(self, farm: Farm) -> bool:
        return self.is_enabled(farm)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Source(Asset):
    """An asset whose rows are read from the farm's files."""

    read: Callable[[Farm], list[Ingested]]
    # The paths and globs that it reads. A farm without any does not have the asset.
    patterns: Callable[[Farm], tuple[str, ...]]
    # Whatever shapes the rows besides the files. A change in it has them read again.
    settings: Callable[[Farm], Any]
    # True for the one source whose readings give the farm its step and its first and last day.
    sets_timeline: bool = False

    def belongs_to(self, farm: Farm) -> bool:
        return self.is_enabled(farm) and bool(self.patterns(farm))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Step(Asset):
    """An asset whose rows are computed, a day at a time, from what was known of others at a cut-off."""

    # The assets that it may read. Those that a farm does not have are left out of that farm's graph.
    upstream: Sequence[Asset] | Callable[[Farm], Sequence[Asset]]
    # Names of itself, or of steps below it, whose earlier days it may read too, as an offer reads the charge
    # that yesterday's offers left. Dagster allows no such edge. The engine makes these steps day by day.
    earlier_days_of: tuple[str, ...] = ()
    # Which days of those assets one day reads.
    needs: Callable[[FarmDay], list[Need]]
    # Nothing that became known after this moment is shown to it.
    cutoff: Callable[[FarmDay], datetime]
    compute: Callable[[FarmDay, AsOfReader], Result]
    # Whatever shapes the result besides the inputs. A change in it makes the day stale.
    settings: Callable[[FarmDay], Any]
    # For a fit: the calendar day whose revision is in force on a given day.
    fit_day: Callable[[FarmDay], date] | None = None
    # A gate makes the step a decision, which binds, and can be submitted, audited and replayed. The gate and
    # the cut-off of a decision must follow from the farm and the day alone.
    due: Callable[[FarmDay], datetime] | None = None
    # For a decision: the names by which `--product` selects it, besides its own.
    products: Callable[[Farm], Sequence[str]] = lambda farm: ()
    # The checks that the step may fail, with what each asserts.
    checks: Mapping[str, str] = field(default_factory=dict)
    # Where its days may run in parallel: "cluster" on Dask only, "anywhere" in local processes too.
    parallel: str | None = None
    # Modules that `compute` needs and that take seconds to load. A short run loads them on another core.
    slow_imports: Callable[[Farm], Sequence[str]] = lambda farm: ()
    # Whether those modules also take much memory. Where local workers run, only they then load them.
    is_for_workers: Callable[[Farm], bool] = lambda farm: False
    # Raise it when a code change alters results, so that stored days are recomputed.
    version: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "is_decision", self.due is not None)

    def in_force(self, today: FarmDay) -> Need:
        """The need for this step's result that applies today: the day's own, or the fit in force."""
        return Need(self, (self.fit_day(today) if self.fit_day else today.day,), is_required=True)
