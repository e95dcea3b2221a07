"""What each weather source adds to the others, found by fitting a small model with and without it.

Refitting the real models for each source would take minutes. The small one maps each source's wind to power,
weighs the sources, and spreads the result into quantiles. It is scored on days that it did not learn from.
"""

from dataclasses import dataclass

import numpy as np

from windfm_lib.arrays import Floats, Mask
from windfm_lib.forecasting.day_ahead.inputs import DAY_TOKENS
from windfm_lib.forecasting.day_ahead.models.spread import apply_spread, fit_spread
from windfm_lib.forecasting.day_ahead.samples import Samples
from windfm_lib.forecasting.gaps import known_mean
from windfm_lib.forecasting.scores import DECILES, pinball, skill

FEWEST_DAYS = 8
_FOLDS, _LONGEST_BLOCK_DAYS = 4, 7
_FEWEST_CURVE_HOURS = 48


@dataclass(frozen=True)
class SourceValue:
    """Shares of the hourly pinball loss that a source removes. They are None with under `FEWEST_DAYS` days.

    `skill_alone` is against no weather, on the hours that the source covers. `skill_added` is against all the
    other sources, on all hours.
    """

    source: str
    covered_share: float
    skill_alone: float | None
    skill_added: float | None


def value_of_sources(samples: Samples) -> list[SourceValue]:
    """A value for each source of `samples`, whose days ascend. Empty if no hour has an outcome."""
    hourly_pu = known_mean(samples.target_pu)
    is_scored = np.isfinite(hourly_pu)
    if not is_scored.any() or not samples.weather:
        return []
    winds_ms = np.column_stack([values[:, DAY_TOKENS, 0][is_scored] for values in samples.weather.values()])
    is_covered, actual_pu = np.isfinite(winds_ms), hourly_pu[is_scored]
    days, day_of_hour = np.unique(np.nonzero(is_scored)[0], return_inverse=True)
    if len(days) < FEWEST_DAYS:
        shares = zip(samples.weather, is_covered.mean(axis=0).tolist(), strict=True)
        return [SourceValue(source, share, None, None) for source, share in shares]
    fold = day_of_hour // min(len(days) // (2 * _FOLDS), _LONGEST_BLOCK_DAYS) % _FOLDS
    folds = [(fold == one, _as_power_pu(winds_ms, actual_pu, fold != one)) for one in range(_FOLDS)]
    columns = list(range(len(samples.weather)))
    with_all, with_none = (_held_out_deciles(folds, actual_pu, chosen) for chosen in (columns, []))

    def skill_of(deciles: Floats, reference: Floats, hours: Mask) -> float | None:
        if not hours.any():
            return None
        return skill(*(pinball(one[hours], actual_pu[hours], DECILES) for one in (deciles, reference)))

    values = []
    for column, source in enumerate(samples.weather):
        alone = _held_out_deciles(folds, actual_pu, [column])
        without = _held_out_deciles(folds, actual_pu, [other for other in columns if other != column])
        covered = is_covered[:, column]
        added = skill_of(with_all, without, np.ones_like(covered))
        values.append(SourceValue(source, float(covered.mean()), skill_of(alone, with_none, covered), added))
    return values


def _as_power_pu(winds_ms: Floats, actual_pu: Floats, is_training: Mask) -> Floats:
    """(hours, sources): each source's wind through a rising curve that is fitted on the training hours."""
    from sklearn.isotonic import IsotonicRegression

    power_pu = np.full(winds_ms.shape, np.nan)
    for column, wind_ms in enumerate(winds_ms.T):
        is_known = np.isfinite(wind_ms)
        if (learnt := is_known & is_training).sum() >= _FEWEST_CURVE_HOURS:
            curve = IsotonicRegression(out_of_bounds="clip").fit(wind_ms[learnt], actual_pu[learnt])
            power_pu[is_known, column] = curve.predict(wind_ms[is_known])
    return power_pu


def _held_out_deciles(folds: list[tuple[Mask, Floats]], actual_pu: Floats, columns: list[int]) -> Floats:
    deciles, levels = np.empty((len(actual_pu), len(DECILES))), np.array(DECILES)
    for is_held_out, power_pu in folds:
        point_pu, is_training = _weighted(power_pu[:, columns], actual_pu, ~is_held_out), ~is_held_out
        spread = fit_spread(point_pu[is_training], actual_pu[is_training, None], levels)
        deciles[is_held_out] = apply_spread(spread, point_pu[is_held_out])
        deciles[is_held_out & np.isnan(point_pu)] = np.quantile(actual_pu[is_training], levels)
    return deciles


def _weighted(power_pu: Floats, actual_pu: Floats, is_training: Mask) -> Floats:
    """The weighted mean of the sources that cover each hour, and NaN where none does."""
    from scipy.optimize import nnls

    mean_pu = known_mean(power_pu)
    rows = is_training & np.isfinite(mean_pu)
    if not rows.any():
        return np.full(len(mean_pu), np.nan)
    filled_pu = np.where(np.isnan(power_pu), mean_pu[:, None], power_pu)
    centre_pu = actual_pu[rows].mean()
    weights, _ = nnls(filled_pu[rows] - centre_pu, actual_pu[rows] - centre_pu)
    return filled_pu @ (weights / weights.sum()) if weights.any() else np.full(len(mean_pu), np.nan)
