"""The paths of wind as a Markov chain: a few levels in each interval, and the chances of each move."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Floats

# Quantiles that part the levels. The tails are finer, since offers fail there.
LEVEL_EDGES = np.array([0.03, 0.1, 0.27, 0.5, 0.73, 0.9, 0.97])
N_LEVELS = len(LEVEL_EDGES) + 1


@dataclass(frozen=True)
class WindLevels:
    """Levels are ordered by the surplus of wind over the limit.

    `wind_mw` and `limit_mw` have shape (intervals, levels), `edges_mw` one level fewer, and
    `transitions` (intervals, levels, levels of the next interval). `of_paths` has the level of each value of
    the paths themselves.
    """

    edges_mw: Floats
    wind_mw: Floats
    limit_mw: Floats
    transitions: Floats
    of_paths: NDArray[np.intp]

    @classmethod
    def of(cls, wind_mw: Floats, limit_mw: Floats) -> WindLevels:
        """From equally likely paths, of shape (paths, intervals)."""
        n_paths, n_intervals = wind_mw.shape
        surplus_mw = wind_mw - limit_mw
        edges_mw = np.sort(surplus_mw, axis=0)[(LEVEL_EDGES * n_paths).astype(int)].T
        levels = _level_of(surplus_mw, edges_mw)
        cells = levels + N_LEVELS * np.arange(n_intervals)

        def total(values: Floats | None) -> Floats:
            weights = None if values is None else values.ravel()
            return (
                np.bincount(cells.ravel(), weights, n_intervals * N_LEVELS)
                .reshape(-1, N_LEVELS)
                .astype(float)
            )

        # Paths that tie leave levels empty. Such a level stands at its edge, and persists.
        counts = total(None)
        is_empty, sizes = counts == 0, np.maximum(counts, 1)
        level_limit_mw = np.where(is_empty, limit_mw.mean(axis=0)[:, None], total(limit_mw) / sizes)
        at_edge_mw = np.maximum(np.hstack([edges_mw[:, :1], edges_mw]) + level_limit_mw, 0)
        level_wind_mw = np.where(is_empty, at_edge_mw, total(wind_mw) / sizes)
        moves = cells * N_LEVELS + np.hstack([levels[:, 1:], levels[:, -1:]])
        moved = np.bincount(moves.ravel(), minlength=n_intervals * N_LEVELS**2).reshape(
            -1, N_LEVELS, N_LEVELS
        )
        transitions = np.where(is_empty[:, :, None], np.eye(N_LEVELS), moved / sizes[:, :, None])
        return cls(edges_mw, level_wind_mw, level_limit_mw, transitions, levels)

    def level_of(self, wind_mw: Floats, limit_mw: Floats, first: int = 0) -> NDArray[np.intp]:
        """The level of each value of paths that begin with the interval `first`."""
        return _level_of(wind_mw - limit_mw, self.edges_mw[first : first + wind_mw.shape[1]])


def _level_of(surplus_mw: Floats, edges_mw: Floats) -> NDArray[np.intp]:
    levels = (surplus_mw > edges_mw.T[:, None]).view(np.uint8).sum(axis=0, dtype=np.uint8)
    return levels.astype(np.intp, order="C")
