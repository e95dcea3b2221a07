"""The Markov chain of a mixture's components, which carries the last known error's state forward."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Floats
from windfm_lib.uncertainty.mixture import Mixture


@dataclass(frozen=True, eq=False)
class StateChain:
    """A state is the component that most likely produced an error.

    `transitions[i, j]` is the chance of state j one step after state i. Components overlap, so
    `responsibilities[i, j]` is the chance that an error in state i really came from component j.
    """

    transitions: Floats
    responsibilities: Floats
    last_state: int

    def probabilities(self, steps_ahead: NDArray[np.int64]) -> Floats:
        """A row of state probabilities for each number of steps after the last error.

        >>> chain = StateChain(np.array([[0.9, 0.1], [0.5, 0.5]]), np.eye(2), last_state=1)
        >>> chain.probabilities(np.array([1, 2])).tolist()
        [[0.5, 0.5], [0.7, 0.3]]
        """
        powers = [np.linalg.matrix_power(self.transitions, int(steps)) for steps in steps_ahead]
        return np.array(powers).reshape(-1, *self.transitions.shape)[:, self.last_state]


def fit_chain(mixture: Mixture, errors: Floats, steps: NDArray[np.int64]) -> StateChain | None:
    """Count the transitions between the states of `errors`, which are (n,), per unit and in time order.

    `steps` numbers their intervals, so that no transition is counted across a gap. Returns None if no two
    errors are neighbours.
    """
    is_pair = np.diff(steps) == 1
    if not is_pair.any():
        return None
    memberships = mixture.memberships(errors)[0]
    states, size = memberships.argmax(axis=0), len(mixture.means)
    counts = np.bincount((states[:-1] * size + states[1:])[is_pair], minlength=size**2).reshape(size, size)
    # A state with no observed transition falls back on the overall frequencies of the states.
    counts = np.where(counts.any(axis=1, keepdims=True), counts, np.bincount(states, minlength=size))
    responsibilities = np.array([np.bincount(states, row, size) for row in memberships]).T + 1e-12 * np.eye(
        size
    )
    transitions, responsibilities = (
        table / table.sum(axis=1, keepdims=True) for table in (counts, responsibilities)
    )
    return StateChain(transitions, responsibilities, int(states[-1]))
