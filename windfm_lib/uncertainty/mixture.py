"""Gaussian mixtures of forecast errors, per unit of capacity (doi:10.16527/j.issn.1003-6954.20210209).

The fit runs on a histogram of the errors, so its cost does not grow with the history, and it puts a floor
under each component's width. scikit-learn's `GaussianMixture` takes neither sample weights nor such a floor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from windfm_lib.arrays import Floats

# Calm hours give many errors of exactly zero, onto which a component would otherwise collapse.
MIN_SIGMA_PU = 0.01
BIN_WIDTH_PU = 0.004
TRIAL_ITERATIONS, MAX_ITERATIONS = 15, 200
# EM stops once the mean log-density gains less than this.
TOLERANCE = 1e-6
# Quantiles are sought within this many standard deviations of the components.
BRACKET_SIGMAS = 9
BISECTIONS = 40


@dataclass(frozen=True, eq=False)
class Mixture:
    """Components run along the last axis. `weights` may have a row for each of many intervals."""

    weights: Floats
    means: Floats
    sigmas: Floats

    def weighted(self, weights: Floats) -> Mixture:
        """The same components under other weights, (components,) or (intervals, components)."""
        return replace(self, weights=weights)

    @property
    def sigma(self) -> Floats:
        """The standard deviation of the whole mixture."""
        mean = (self.weights * self.means).sum(axis=-1, keepdims=True)
        return np.sqrt((self.weights * (self.sigmas**2 + (self.means - mean) ** 2)).sum(axis=-1))

    def quantiles(self, levels: ArrayLike) -> Floats:
        """A column per level, by bisection.

        >>> Mixture(np.ones(1), np.zeros(1), np.ones(1)).quantiles([0.1, 0.975]).round(2).tolist()
        [-1.28, 1.96]
        """
        from scipy.special import ndtr

        # Most intervals of a day share their weights with others.
        weights, rows = np.unique(np.atleast_2d(self.weights), axis=0, return_inverse=True)
        levels = np.asarray(levels, float)
        low = np.full((len(weights), len(levels)), (self.means - BRACKET_SIGMAS * self.sigmas).min())
        width = (self.means + BRACKET_SIGMAS * self.sigmas).max() - low
        for _ in range(BISECTIONS):
            width = width / 2
            below = weights[:, None, :] * ndtr(((low + width)[..., None] - self.means) / self.sigmas)
            low = np.where(below.sum(axis=-1) < levels, low + width, low)
        return low[rows].reshape(*self.weights.shape[:-1], len(levels))

    def memberships(self, errors: Floats) -> tuple[Floats, Floats]:
        """For (n,) errors: the responsibilities, (components, n), and each error's log-density, (n,)."""
        distances = (errors - self.means[:, None]) / self.sigmas[:, None]
        logs = np.log(self.weights / self.sigmas / np.sqrt(2 * np.pi))[:, None] - distances**2 / 2
        peak = logs.max(axis=0)
        densities = np.exp(logs - peak)
        total = densities.sum(axis=0)
        return densities / total, peak + np.log(total)


def fit_mixture(errors: Floats, component_counts: Sequence[int], seed: int) -> Mixture:
    """The mixture with the lowest BIC, by EM from several starts. Components are sorted by their means.

    `errors` is (n,), per unit of capacity. `component_counts` are the numbers of components to try.
    """
    bins = np.unique(np.rint(errors / BIN_WIDTH_PU), return_inverse=True)[1]
    counts = np.bincount(bins)
    centres, shares = np.bincount(bins, errors) / counts, counts / len(errors)
    stream = np.random.default_rng(seed)
    fits = []
    for size in component_counts:
        trials = [
            _improve(start, centres, shares, TRIAL_ITERATIONS) for start in _starts(errors, size, stream)
        ]
        leader = max(trials, key=lambda trial: trial[1])[0]
        mixture, mean_log_density = _improve(leader, centres, shares, MAX_ITERATIONS)
        free_parameters = 3 * size - 1
        bic = free_parameters * np.log(len(errors)) - 2 * len(errors) * mean_log_density
        fits.append((bic, mixture))
    best = min(fits, key=lambda fit: fit[0])[1]
    order = np.argsort(best.means, kind="stable")
    return Mixture(best.weights[order], best.means[order], best.sigmas[order])


def _starts(errors: Floats, size: int, stream: np.random.Generator) -> list[Mixture]:
    """Three starting points for EM: spread-out means, one mean with different widths, and random."""
    weights, spread = np.full(size, 1 / size), max(float(errors.std()), MIN_SIGMA_PU)
    return [
        Mixture(weights, np.quantile(errors, np.linspace(0.05, 0.95, size)), np.full(size, spread / 2)),
        Mixture(weights, np.full(size, np.median(errors)), spread * np.geomspace(0.2, 1.5, size)),
        Mixture(weights, stream.choice(errors, size), spread * stream.uniform(0.3, 1, size)),
    ]


def _improve(mixture: Mixture, centres: Floats, shares: Floats, iterations: int) -> tuple[Mixture, float]:
    """Expectation-maximisation. Also returns the mean log-density."""
    best = -np.inf
    for _ in range(iterations):
        memberships, log_densities = mixture.memberships(centres)
        previous, best = best, float((shares * log_densities).sum())
        if best - previous < TOLERANCE:
            break
        masses = memberships * shares
        weights = masses.sum(axis=1) + 1e-12
        means = (masses * centres).sum(axis=1) / weights
        variances = (masses * (centres - means[:, None]) ** 2).sum(axis=1) / weights
        mixture = Mixture(weights / weights.sum(), means, np.maximum(np.sqrt(variances), MIN_SIGMA_PU))
    return mixture, best
