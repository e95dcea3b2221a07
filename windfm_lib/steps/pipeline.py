"""The engine, set to run windfm's assets."""

from windfm_lib.engine.pipeline import GraphPipeline
from windfm_lib.steps.graph import GRAPH


class Pipeline(GraphPipeline):
    """One run for one farm. Use it in a `with` block, which publishes the warehouse at the end.

    `progress` is told the asset, the days done and the days to do. With `tolerant`, a file that cannot be
    read does not stop the run: its source's stored days are used.
    """

    graph = GRAPH
