"""Intervals around one day's point forecast by each error model, and the storage that each implies."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from windfm_lib.arrays import Floats
from windfm_lib.clock import MarketClock
from windfm_lib.errors import InputError
from windfm_lib.settings.intervals import IntervalSettings
from windfm_lib.uncertainty.correlation import MIN_RANGE
from windfm_lib.uncertainty.markov import fit_chain
from windfm_lib.uncertainty.mixture import Mixture, fit_mixture
from windfm_lib.uncertainty.regression import MIN_DAYS, regress_mae

CHAIN_METHODS = ("mm_gmm", "mm_gmm_weighted")
MIXTURE_METHODS = ("gmm", *CHAIN_METHODS)
MIN_ERRORS = 24
# The ratio for a Gaussian error.
SIGMA_OVER_MAE = np.sqrt(np.pi / 2)
VALUE_COLUMNS = ("confidence", "lower_mw", "upper_mw", "storage_need_mw")


@dataclass(frozen=True, eq=False)
class ErrorIntervals:
    """`details` holds the fitted models and both storage needs. `notes` say why a method has no rows."""

    rows: pd.DataFrame
    details: dict[str, Any]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Band:
    """One interval of the error in MW, with its median and standard deviation: one value, or one per time."""

    method: str
    confidence: float
    lower_median_upper_mw: Floats
    sigma_mw: Floats | float


@dataclass
class _Findings:
    bands: list[_Band] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def skip(self, methods: tuple[str, ...], settings: IntervalSettings, reason: str) -> None:
        if asked := [method for method in methods if method in settings.methods]:
            self.notes.append(f"No interval by {', '.join(asked)}: {reason}.")


def error_intervals(
    times: pd.DatetimeIndex,
    forecast_mw: ArrayLike,
    past: pd.DataFrame,
    clock: MarketClock,
    capacity_mw: float,
    settings: IntervalSettings,
    seed: int,
) -> ErrorIntervals:
    """Intervals for the day of `times`, from the out-of-sample forecasts in `past`.

    `forecast_mw` has a value for each of `times`. `past` has time, forecast_mw and actual_mw, and may have
    gaps. Only rows that ended by the day's gate, and at most `history_days` before it, are used. The result's
    rows have time, method, confidence, lower_mw, upper_mw and storage_need_mw.

    Raises InputError if the forecast has gaps or the wrong length.
    """
    times, forecast_mw = pd.DatetimeIndex(times), np.asarray(forecast_mw, float)
    if times.empty or forecast_mw.shape != times.shape or not np.isfinite(forecast_mw).all():
        raise InputError(
            f"The forecast has {np.isfinite(forecast_mw).sum()} values for {len(times)} intervals. "
            "Give one for each interval of the day."
        )
    forecast_mw, day = forecast_mw.clip(0, capacity_mw), clock.day_of(times[0])
    errors = _known_errors(past, clock.gate(day), clock, capacity_mw, settings)
    found = _Findings(details={"errors": len(errors)})
    if set(settings.methods) & set(MIXTURE_METHODS):
        _add_mixtures(found, times, errors, clock, capacity_mw, settings, seed)
    if "features" in settings.methods:
        if fit := regress_mae(day, forecast_mw, errors, clock, settings):
            found.details["features"] = fit.details
            found.bands.append(
                _Band("features", np.nan, fit.mae_mw * np.array([-1.0, 0, 1]), SIGMA_OVER_MAE * fit.mae_mw)
            )
        else:
            found.skip(("features",), settings, f"fewer than {MIN_DAYS} past days have their errors")
    return _tabulate(found, times, forecast_mw, capacity_mw, settings)


def _known_errors(
    past: pd.DataFrame, gate: pd.Timestamp, clock: MarketClock, capacity_mw: float, settings: IntervalSettings
) -> pd.DataFrame:
    times = pd.DatetimeIndex(past["time"], dtype="datetime64[us, UTC]" if past.empty else None)
    forecast_mw, actual_mw = (
        past[name].to_numpy(float, na_value=np.nan) for name in ("forecast_mw", "actual_mw")
    )
    is_known = (times + clock.step <= gate) & (times >= gate - pd.Timedelta(days=settings.history_days))
    is_known &= np.isfinite(forecast_mw) & np.isfinite(actual_mw)
    forecast_mw, actual_mw = forecast_mw.clip(0, capacity_mw), actual_mw.clip(0, capacity_mw)
    errors = pd.DataFrame({"time": times, "forecast_mw": forecast_mw, "error_mw": actual_mw - forecast_mw})
    return errors[is_known].drop_duplicates("time", keep="last").sort_values("time")


def _add_mixtures(
    found: _Findings,
    times: pd.DatetimeIndex,
    errors: pd.DataFrame,
    clock: MarketClock,
    capacity_mw: float,
    settings: IntervalSettings,
    seed: int,
) -> None:
    errors_pu = errors["error_mw"].to_numpy() / capacity_mw
    needed = max(round(settings.min_history_days * 24 / clock.step_hours), MIN_ERRORS)
    if len(errors_pu) < needed:
        return found.skip(
            MIXTURE_METHODS, settings, f"{len(errors_pu)} past errors are known, of {needed} needed"
        )
    if np.ptp(errors_pu) < MIN_RANGE:
        return found.skip(MIXTURE_METHODS, settings, "all past errors are the same")
    mixture = fit_mixture(errors_pu, (settings.components,) if settings.components else (2, 3), seed)
    found.details["mixture"] = {
        "weights": mixture.weights.tolist(),
        "means_pu": mixture.means.tolist(),
        "sigmas_pu": mixture.sigmas.tolist(),
    }
    mixtures: dict[str, Mixture] = {"gmm": mixture}
    last_time = errors["time"].iloc[-1]
    if chain := fit_chain(mixture, errors_pu, ((errors["time"] - last_time) // clock.step).to_numpy()):
        states = chain.probabilities(((times - last_time) // clock.step).to_numpy())
        mixtures["mm_gmm"] = mixture.weighted(np.eye(states.shape[1])[states.argmax(axis=1)])
        mixtures["mm_gmm_weighted"] = mixture.weighted(states @ chain.responsibilities)
        found.details["chain"] = {
            "transitions": chain.transitions.tolist(),
            "last_state": chain.last_state,
            "last_time": last_time.isoformat(),
        }
    else:
        found.skip(CHAIN_METHODS, settings, "no two past errors are one step apart")
    levels = 0.5 + np.outer(settings.confidences, [-0.5, 0, 0.5])
    for method, of_method in mixtures.items():
        if method in settings.methods:
            quantiles_mw = capacity_mw * of_method.quantiles(levels.ravel()).reshape(-1, *levels.shape)
            for position, confidence in enumerate(settings.confidences):
                band = _Band(method, confidence, quantiles_mw[:, position], capacity_mw * of_method.sigma)
                found.bands.append(band)
    return None


def _tabulate(
    found: _Findings,
    times: pd.DatetimeIndex,
    forecast_mw: Floats,
    capacity_mw: float,
    settings: IntervalSettings,
) -> ErrorIntervals:
    values, needs = np.empty((len(VALUE_COLUMNS), len(found.bands), len(times))), []
    for position, band in enumerate(found.bands):
        lower_mw, median_mw, upper_mw = (
            (forecast_mw[:, None] + band.lower_median_upper_mw).clip(0, capacity_mw).T
        )
        need_mw = {
            "quantiles": np.maximum(upper_mw - median_mw, median_mw - lower_mw),
            "sigma": np.broadcast_to(settings.storage_sigmas * band.sigma_mw, len(times)),
        }
        values[0, position] = band.confidence
        values[1:, position] = lower_mw, upper_mw, need_mw[settings.storage_rule]
        label = {"method": band.method, "confidence": None if np.isnan(band.confidence) else band.confidence}
        needs.append(label | {f"by_{rule}_mw": float(need.max()) for rule, need in need_mw.items()})
    rows = pd.DataFrame(
        {
            "time": times.take(np.tile(np.arange(len(times)), len(found.bands))),
            "method": pd.array([band.method for band in found.bands], dtype="str").repeat(len(times)),
            **{name: column.ravel() for name, column in zip(VALUE_COLUMNS, values, strict=True)},
        }
    )
    return ErrorIntervals(rows, found.details | {"peak_storage_needs": needs}, tuple(found.notes))
