"""A linear programme, put together from arrays of variables and rows, and solved by HiGHS."""

from math import prod

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from windfm_lib.arrays import Floats
from windfm_lib.errors import WindfmError

Indices = NDArray[np.intp]

# One thread, one method and no time limit, so that the answer never depends on the machine or its load.
OPTIONS: dict[str, bool | int | str] = {
    "output_flag": False,
    "threads": 1,
    "parallel": "off",
    "solver": "simplex",
}


class SolverError(WindfmError):
    """HiGHS found no optimum."""


class LinearProgramme:
    """Maximises the sum of the variables' gains. Arguments broadcast against each other."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        # The lower and upper bounds of each constraint's rows, by its name.
        self.constraints: dict[str, Floats] = {}
        self._entries: list[Floats] = []
        self._n_columns = self._n_rows = 0

    def variables(
        self, shape: tuple[int, ...], low: ArrayLike, high: ArrayLike, gain: ArrayLike = 0
    ) -> Indices:
        """Add variables, and give their positions in an array of that shape."""
        self._columns.append(_spread(shape, low, high, gain))
        first, self._n_columns = self._n_columns, self._n_columns + prod(shape)
        return np.arange(first, self._n_columns).reshape(shape)

    def constraint(self, name: str, shape: tuple[int, ...], low: ArrayLike, high: ArrayLike) -> Indices:
        """Add empty rows whose sums must lie within these bounds, and give their positions."""
        if name in self.constraints:
            raise ValueError(f"Two constraints are named {name!r}.")
        self.constraints[name] = _spread(shape, low, high)
        first, self._n_rows = self._n_rows, self._n_rows + prod(shape)
        return np.arange(first, self._n_rows).reshape(shape)

    def add(self, rows: Indices, variables: Indices, factor: ArrayLike = 1) -> None:
        """Add `factor` times each variable to its row. A row takes a variable only once."""
        self._entries.append(_spread(np.broadcast(rows, variables, factor).shape, rows, variables, factor))

    def solve(self) -> Floats:
        """The variables at the optimum. Raises SolverError if there is none."""
        rows, columns, factors = np.concatenate(self._entries, axis=1)
        order = np.flatnonzero(factors)
        order = order[columns[order].argsort(kind="stable")]
        (low, high, gain), (row_low, row_high) = (
            np.hstack(self._columns),
            np.hstack([*self.constraints.values()]),
        )
        highs = highspy.Highs()
        for name, value in OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.passModel(
            self._n_columns,
            self._n_rows,
            len(order),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMaximize),
            0.0,
            gain,
            low,
            high,
            row_low,
            row_high,
            columns[order].searchsorted(np.arange(self._n_columns)).astype(np.int32),
            rows[order].astype(np.int32),
            factors[order],
            np.zeros(self._n_columns, np.int32),
        )
        # HiGHS keeps one pool of threads, and refuses a solve that asks for another number than the pool has.
        # Dropping the pool before and after lets other programs in this process choose their own.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
        highspy.Highs.resetGlobalScheduler(True)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise SolverError(
                f"HiGHS ended with the status {highs.modelStatusToString(highs.getModelStatus())!r}."
            )
        return np.array(highs.getSolution().col_value)


def _spread(shape: tuple[int, ...], *values: ArrayLike) -> Floats:
    """A row for each of the values, broadcast to the shape and flattened."""
    rows = np.empty((len(values), *shape))
    for row, value in enumerate(values):
        rows[row] = value
    return rows.reshape(len(values), prod(shape))
