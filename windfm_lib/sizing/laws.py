"""The Weibull laws of the events' duration and power, and the test of a drawn year against history."""

from typing import NamedTuple

import numpy as np

from windfm_lib.bidding.capacity import Floats
from windfm_lib.sizing.events import Events

SIGNIFICANCE = 0.05
# Events that are all alike would drive the shape to infinity.
_SHAPE_RANGE = (0.1, 50.0)


class Weibull(NamedTuple):
    shape: float
    scale: float

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        return self.scale * rng.weibull(self.shape, size)


PAPERS_LAW = Weibull(shape=2.1, scale=3.5)


def fit_duration(events: Events, step_hours: float) -> Weibull:
    """In hours. An event of k steps lasted k − 1 to k of them, or more if it filled its window."""
    longest_steps = np.where(events.fills_window, np.inf, events.steps)
    shortest_hours = np.maximum(events.steps - 1, 1e-9) * step_hours
    return _fit(shortest_hours, longest_steps * step_hours)


def fit_power(events: Events) -> Weibull:
    """In MW, of each event's mean."""
    return _fit(events.mean_mw, events.mean_mw)


def _fit(low: Floats, high: Floats) -> Weibull:
    """Maximum likelihood, for values known only to lie between `low` and `high`."""
    from scipy.optimize import minimize
    from scipy.stats import CensoredData, weibull_min

    typical = float(np.where(np.isfinite(high), high, low).mean()) + 1e-6
    bounds = [_SHAPE_RANGE, (typical / 1000, typical * 1000)]

    def bounded_search(loss: object, start: Floats, args: tuple[object, ...], **_: object) -> Floats:
        return minimize(loss, start, args, method="Nelder-Mead", bounds=bounds).x

    observed = CensoredData.interval_censored(low, high)
    with np.errstate(all="ignore"):
        shape, _, scale = weibull_min.fit(observed, 1.0, floc=0, scale=typical, optimizer=bounded_search)
    return Weibull(float(shape), float(scale))


def ks_test(synthetic: Floats, historic: Floats) -> dict[str, float | bool]:
    """The two-sample Kolmogorov-Smirnov test. It passes when p > 0.05."""
    from scipy.stats import ks_2samp

    # The asymptotic law needs two values on each side; the exact one can overflow on large samples.
    result = ks_2samp(
        synthetic, historic, method="asymp" if min(len(synthetic), len(historic)) > 25 else "exact"
    )
    p_value = float(result.pvalue)
    return {"statistic": float(result.statistic), "p_value": p_value, "passed": p_value > SIGNIFICANCE}
