"""The machinery that runs assets, without knowing any of them.

`asset` says how one is declared, and `graph` holds them in order. For a range of days, `pipeline` has
`intake` store the files, asks `planner` which days are needed, pins each step's inputs in a `snapshot`, and
hands each stale day as a `task` to `workers`. Steps that read each other's earlier days go through `chain`.
`recent` spares `intake` the old files of a long history.
`provenance` records what made each result, and `concurrency` has the rules for runs that overlap.
"""

from windfm_lib.engine.asset import Asset, Need, Result, Source, Step
from windfm_lib.engine.day import FarmDay, day_end, fit_cutoff, gate, next_day_end

__all__ = [
    "Asset",
    "FarmDay",
    "Need",
    "Result",
    "Source",
    "Step",
    "day_end",
    "fit_cutoff",
    "gate",
    "next_day_end",
]
