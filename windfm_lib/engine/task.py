"""One step for one day with all of its inputs: the unit that runs in a worker, and that a replay repeats."""

import logging
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import lru_cache

import pandas as pd
from threadpoolctl import ThreadpoolController

from windfm_lib.engine.asset import Result
from windfm_lib.engine.day import FarmDay
from windfm_lib.engine.graph import Graph
from windfm_lib.engine.provenance import code_version
from windfm_lib.errors import WindfmError
from windfm_lib.warehouse.reader import AsOfReader, Input
from windfm_lib.warehouse.revision import Draft

# pandas uses these libraries wherever they happen to be installed, and they sum in another order.
_PLAIN_PANDAS = ("compute.use_bottleneck", False, "compute.use_numexpr", False)


@dataclass(frozen=True)
class Task:
    graph: Graph
    asset: str
    today: FarmDay
    inputs: Mapping[str, Sequence[Input]]
    fingerprint: str = ""
    # Set where the task is made, so that a worker with other code cannot answer under this version's name.
    made_by: str = field(default_factory=code_version)

    def run(self, compute: Callable[[FarmDay, AsOfReader], Result] | None = None) -> Draft:
        """`compute` takes the place of the step's own, for offers that a person has chosen."""
        if self.made_by != code_version():
            raise WindfmError(f"A worker has windfm {code_version()}, not {self.made_by}. Install the same.")
        step = self.graph.steps[self.asset]
        inputs, notes = self._inputs_by_present_times(cutoff := step.cutoff(self.today))
        reader = AsOfReader(inputs, cutoff)
        # A sum's last bits depend on how many threads share it, and results must not depend on the machine.
        with _thread_pools(len(sys.modules)).limit(limits=1), pd.option_context(*_PLAIN_PANDAS):
            result = (compute or step.compute)(self.today, reader)
        return Draft(
            **{**vars(result), "rows": step.conform(result.rows), "notes": (*result.notes, *notes)},
            day=self.today.day,
            cutoff=reader.cutoff,
            input_ids=tuple(reader.read_ids),
            fingerprint=self.fingerprint,
            step_version=step.version,
            due_at=step.due(self.today) if step.due else None,
        )

    def _inputs_by_present_times(self, cutoff: datetime) -> tuple[dict[str, list[Input]], list[str]]:
        """A decision stays binding when the farm moves its decision times, and later ones must respect it.

        Each such input gets the cut-off that its step has now, and a note says so.
        """
        inputs, notes = {asset: list(given) for asset, given in self.inputs.items()}, []
        for asset, given in inputs.items():
            for index, revision in enumerate(one.revision for one in given):
                if revision.due_at and revision.cutoff and revision.cutoff > cutoff:
                    present = self.graph.steps[asset].cutoff(self.today.on(revision.day))
                    if present <= cutoff:
                        given[index] = given[index]._replace(revision=replace(revision, cutoff=present))
                        notes.append(f"The binding {asset} of {revision.day} was decided at a later time.")
        return inputs, notes


@lru_cache(maxsize=1)
def _thread_pools(module_count: int) -> ThreadpoolController:
    """Finding the pools takes as long as many a step, and only an import can add one."""
    return ThreadpoolController()


def attempt(task: Task) -> Draft | str:
    """The task's result, or why it failed: one bad day must not end a backfill."""
    try:
        return task.run()
    except WindfmError as error:
        return str(error)
    except Exception as error:
        logging.getLogger(__name__).exception("%s failed on %s", task.asset, task.today.day)
        return f"Unexpected {type(error).__name__}: {error}"
