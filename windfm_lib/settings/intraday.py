"""The `[vmd]` and `[intraday]` tables."""

from math import ceil
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from windfm_lib.settings.base import Section

IntradayModel = Literal[
    "persistence",
    "trees",
    "blend",
    "lstm",
    "cnn_lstm",
    "tcn",
    "vmd_lstm",
    "vmd_cnn_lstm",
    "vmd_tcn",
    "vmd_tcn_ams_tcn",
]

_SHORTEST_DAY_MINUTES = 23 * 60
# The longest moving mean among the inputs, and the context of two networks in a row.
_MODEL_REACH_STEPS = 48 + 2 * 14
# The view before the first origin, and the rows that it is interpolated from.
_WEATHER_REACH_MINUTES = 16 * 60


class VmdSettings(Section):
    """Variational mode decomposition of the window that ends at each reading."""

    modes: int = Field(20, ge=1, le=64, description="Number of modes. The remainder is kept beside them.")
    window_steps: int = Field(288, ge=8, le=4096, description="Readings in each trailing window.")
    alpha: float = Field(2000, gt=0, le=1e6, description="Bandwidth penalty: higher gives narrower modes.")
    tau: float = Field(
        0, ge=0, le=1, description="Step of the dual ascent. 0 lets noise go to the remainder."
    )
    tolerance: float = Field(
        1e-7, ge=1e-10, le=1, description="Iteration stops at this squared change of the modes, per unit."
    )
    min_valid_share: float = Field(
        0.25, gt=0, le=1, description="A window with a smaller share of readings is not decomposed."
    )
    engine: Literal["numba", "vmdpy"] = Field(
        "numba", description="The compiled kernel, or the reference package, hundreds of times slower."
    )

    @model_validator(mode="after")
    def _window_holds_the_modes(self) -> Self:
        if self.window_steps < 2 * self.modes:
            raise ValueError(
                f"a window of {self.window_steps} steps is too short for {self.modes} modes. "
                f"Raise window_steps to {2 * self.modes} or lower modes."
            )
        return self

    def lookback_days(self, step_minutes: int) -> int:
        """Local days before a day that its first window can reach."""
        return ceil((self.window_steps - 1) * step_minutes / _SHORTEST_DAY_MINUTES)


class IntradaySettings(Section):
    """Point forecasts for the next hours, renewed at each reading."""

    enabled: bool = Field(True, description="Whether intraday forecasts are made.")
    refit_months: int = Field(3, ge=1, le=12, description="Calendar months between fits.")
    training_days: int = Field(150, ge=3, le=3660, description="The latest days that a fit learns from.")
    min_training_days: int = Field(10, ge=3, description="A fit needs this many days with valid power.")
    horizons_minutes: tuple[Annotated[int, Field(ge=1, le=720)], ...] = Field(
        (15, 30, 60, 120, 180, 240), min_length=1, description="Each is rounded to the nearest whole step."
    )
    models: tuple[IntradayModel, ...] = Field(
        ("persistence", "trees", "vmd_tcn", "vmd_tcn_ams_tcn", "blend"),
        description="The models to train. Persistence, and those that they are built on, are added.",
    )
    primary: Literal["auto"] | IntradayModel = Field(
        "auto", description="The model to publish. `auto` takes the best in validation, for each horizon."
    )
    validation_share: float = Field(
        0.25, ge=0.05, le=0.5, description="The latest share of the training data, on which models compete."
    )
    clear_win_errors: float = Field(
        2, ge=0, le=10, description="Standard errors by which a model must beat persistence to replace it."
    )
    tree_rounds: int = Field(120, ge=1, le=5000, description="Boosting rounds for each horizon.")
    network_width: int = Field(24, ge=2, le=256, description="Channels in each layer of a network.")
    network_epochs: int = Field(10, ge=1, le=500, description="Passes of a network over its training data.")
    smoothing_steps: int = Field(
        24, ge=2, le=96, description="The longest window of adaptive moving smoothing (AMS)."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_training_days > self.training_days:
            raise ValueError("min_training_days is above training_days. Lower it, or raise training_days.")
        if self.primary not in ("auto", "persistence", *self.models):
            raise ValueError(f"the primary {self.primary!r} is not trained. Add it to models.")
        return self

    def horizon_steps(self, step_minutes: int) -> tuple[int, ...]:
        """The horizons as distinct whole steps. A tie goes to the shorter one.

        >>> IntradaySettings().horizon_steps(10), IntradaySettings().horizon_steps(60)
        ((1, 3, 6, 12, 18, 24), (1, 2, 3, 4))
        """
        return tuple(sorted({max(1, ceil(m / step_minutes - 0.5)) for m in self.horizons_minutes}))

    def lookback_steps(self, step_minutes: int) -> int:
        """Readings before a day that its forecasts read.

        The corrector's oldest error is that of a forecast made one more horizon before it.
        """
        return 2 * self.horizon_steps(step_minutes)[-1] + self.smoothing_steps + _MODEL_REACH_STEPS

    def lookback_days(self, step_minutes: int) -> int:
        """Local days before a day from which its forecasts read rows, the weather's included."""
        minutes = self.lookback_steps(step_minutes) * step_minutes + _WEATHER_REACH_MINUTES
        return ceil(minutes / _SHORTEST_DAY_MINUTES)
