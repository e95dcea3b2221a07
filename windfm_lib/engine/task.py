"""One step for one day with all of its inputs: the unit that runs in a worker, and that a replay repeats."""

import logging
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import pandas as pd
from threadpoolctl import ThreadpoolController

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

    def run(self) -> Draft:
        if self.made_by != code_version():
            raise WindfmError(f"A worker has windfm {code_version()}, not {self.made_by}. Install the same.")
        step = self.graph.steps[self.asset]
        reader = AsOfReader(self.inputs, step.cutoff(self.today))
        # A sum's last bits depend on how many threads share it, and results must not depend on the machine.
        with _thread_pools(len(sys.modules)).limit(limits=1), pd.option_context(*_PLAIN_PANDAS):
            result = step.compute(self.today, reader)
        return Draft(
            **{**vars(result), "rows": step.conform(result.rows)},
            day=self.today.day,
            cutoff=reader.cutoff,
            input_ids=tuple(reader.read_ids),
            fingerprint=self.fingerprint,
            step_version=step.version,
            due_at=step.due(self.today) if step.due else None,
        )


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
