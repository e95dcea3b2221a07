"""Fitting all day-ahead models on the same folds, and choosing among them by held-out loss."""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.arrays import Floats, Mask
from windfm_lib.errors import TooLittleHistoryError
from windfm_lib.forecasting.day_ahead.calibration import History
from windfm_lib.forecasting.day_ahead.ensemble import (
    BLEND,
    Ensemble,
    blend,
    choose_blend_weights,
    cover_missing_weather,
    in_order,
    token_pinball,
)
from windfm_lib.forecasting.day_ahead.fit import DayAheadFit, Levels
from windfm_lib.forecasting.day_ahead.importance import input_importance
from windfm_lib.forecasting.day_ahead.inputs import InputEncoder
from windfm_lib.forecasting.day_ahead.models.forecaster import Training, forecaster_class
from windfm_lib.forecasting.day_ahead.samples import Samples
from windfm_lib.forecasting.day_ahead.standstills import without_standstills
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings.forecast import VENDOR, ForecastSettings

# Neighbouring days share their weather, so folds are made of whole weeks to keep held-out days unseen.
_BLOCK_DAYS = 7
_FEWEST_OUT_OF_SAMPLE_DAYS = 120


def fit_day_ahead(
    samples: Samples, settings: ForecastSettings, seed: int, levels: Sequence[float] = QUANTILE_LEVELS
) -> DayAheadFit:
    """Fit the models of `settings` on the latest `training_days` samples that have valid power.

    `levels` are the quantile levels that the fit will forecast. The same `seed` gives the same weights.
    Raises TooLittleHistoryError with under `min_training_days` such samples, and ValueError for levels that
    do not rise strictly between 0 and 1.
    """
    if not len(levels) or levels[0] <= 0 or levels[-1] >= 1 or (np.diff(levels) <= 0).any():
        raise ValueError("levels must rise strictly and lie between 0 and 1.")
    tails = [level for level in levels if not QUANTILE_LEVELS[0] <= level <= QUANTILE_LEVELS[-1]]
    grid = Levels(sorted(map(float, [*QUANTILE_LEVELS, *tails])), [float(level) for level in levels])
    learnt = np.array(grid.learnt)
    samples = _training_samples(samples, settings)
    encoder = InputEncoder.fit(samples, settings)
    if settings.detect_standstills and encoder.sources:
        running = without_standstills(samples, encoder.sources[0])
        samples = running if _has_power(running.target_pu).sum() >= settings.folds else samples
    ensemble, held_out = _fit_ensemble(samples, encoder, learnt, settings, seed)

    median = grid.learnt.index(0.5)
    losses = {name: token_pinball(q, samples.target_pu, learnt) for name, q in held_out.items()}
    primary = min(losses, key=losses.__getitem__) if settings.primary == "auto" else settings.primary
    summary = pd.DataFrame(
        {
            "model": name,
            "kind": BLEND if name == BLEND else ensemble.models[name].kind,
            "trained_from": samples.days[0],
            "trained_to": samples.days[-1],
            "pinball_pu": losses[name],
            "mae_pu": float(np.nanmean(np.abs(samples.target_pu - quantiles_pu[..., [median]]))),
            "blend_weight": ensemble.blend_weights.get(name, 0.0),
            "is_primary": name == primary,
        }
        for name, quantiles_pu in held_out.items()
    )
    latest = list(enumerate(samples.days))[-max(settings.calibration_days, _FEWEST_OUT_OF_SAMPLE_DAYS) :]
    out_of_sample = History.join(
        History(samples.clock.intervals(day), grid.day_quantiles_mw(held_out[primary][row], day, samples))
        for row, day in latest
    )
    importance = input_importance(ensemble, primary, samples)
    return DayAheadFit(primary, summary, importance, out_of_sample, ensemble, grid)


def _has_power(target_pu: Floats) -> Mask:
    return np.asarray(np.isfinite(target_pu).any(axis=(1, 2)))


def _training_samples(samples: Samples, settings: ForecastSettings) -> Samples:
    valid = sorted(np.flatnonzero(_has_power(samples.target_pu)).tolist(), key=lambda row: samples.days[row])
    if len(valid) < settings.min_training_days:
        span = f" from {min(samples.days)} to {max(samples.days)}" if len(samples) else ""
        raise TooLittleHistoryError(
            f"The day-ahead forecaster has {len(valid)} days with valid power{span}, and needs "
            f"{settings.min_training_days}. Add earlier SCADA files, start on a later day, or lower "
            "min_training_days in [forecast]."
        )
    return samples.take(valid[-settings.training_days :])


def _assign_folds(target_pu: Floats, folds: int) -> NDArray[np.intp]:
    """Deal blocks of days to the folds in turn. Only days to learn from count, so each fold has some."""
    is_useful = _has_power(target_pu)
    block_days = int(np.clip(is_useful.sum() // (2 * folds), 1, _BLOCK_DAYS))
    return np.maximum(np.cumsum(is_useful) - 1, 0) // block_days % folds


def _fit_ensemble(
    samples: Samples, encoder: InputEncoder, levels: Floats, settings: ForecastSettings, seed: int
) -> tuple[Ensemble, dict[str, Floats]]:
    """The fitted models, and each one's held-out quantiles."""
    inputs = encoder.encode(samples)
    target_pu = np.where(inputs.lacks_weather[..., None], np.nan, samples.target_pu)
    fold_of_day = _assign_folds(target_pu, settings.folds)
    models, held_out = {}, {}
    has_vendor = not set(samples.power_sources).isdisjoint(encoder.sources)
    for name in (*settings.trained_models, *[VENDOR] * has_vendor):
        if name != BLEND:
            # A model's seed does not depend on which others are trained.
            own_seed = zlib.crc32(f"{seed} {name}".encode())
            training = Training(inputs, target_pu, fold_of_day, levels, settings, own_seed)
            models[name], quantiles_pu = forecaster_class(name).fit(training)
            held_out[name] = in_order(quantiles_pu)
    stand_in = min(
        (name for name, model in models.items() if not model.reads_weather),
        key=lambda name: token_pinball(held_out[name], samples.target_pu, levels),
    )
    held_out = cover_missing_weather(held_out, models, stand_in, inputs)
    weights = {}
    if BLEND in settings.models:
        weights = choose_blend_weights(held_out, target_pu, levels)
        held_out[BLEND] = blend(held_out, weights)
    return Ensemble(encoder, models, stand_in, weights), held_out
