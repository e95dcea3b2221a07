"""Sources that start late, drop out or know nothing."""

import numpy as np
import pandas as pd
import pytest

from windfm_lib.forecasting.day_ahead.inputs import InputEncoder
from windfm_lib.settings.forecast import ForecastSettings

SETTINGS = ForecastSettings()


@pytest.fixture(scope="module")
def farm(toy_farm):
    return toy_farm(days=60)


def encoder_of(farm, *sources):
    return InputEncoder.fit(farm.samples(farm.days, SETTINGS, pd.concat(sources)), SETTINGS)


def test_a_source_that_knows_nothing_is_left_out(farm):
    near = farm.weather.query("source == 'near'")
    noise = near.assign(source="noise", wind_speed_ms=np.random.default_rng(1).uniform(0, 14, len(near)))
    assert encoder_of(farm, farm.weather, noise) == encoder_of(farm, farm.weather)


@pytest.mark.parametrize("days", [slice(50, None), slice(10)], ids=["starts late", "drops out"])
def test_a_partial_source_does_not_lead_however_good_it_is(farm, days):
    is_kept = np.isin(farm.clock.local_days(farm.weather["time"]), np.array(farm.days[days], "datetime64[D]"))
    assert encoder_of(farm, farm.weather).sources == ["near", "far"]
    assert encoder_of(farm, farm.weather[is_kept | (farm.weather["source"] == "far")]).sources == [
        "far",
        "near",
    ]


def test_a_late_source_is_scaled_to_match_the_leading_one_and_not_its_own_season(farm):
    near = farm.weather.query("source == 'near'")
    is_late = near["time"] >= farm.clock.day_start(farm.days[50])
    stormy = near.assign(wind_speed_ms=near["wind_speed_ms"] + 3 * is_late)
    late = stormy[is_late].assign(source="late", wind_speed_ms=lambda rows: 2 * rows["wind_speed_ms"])
    encoder = encoder_of(farm, stormy, late)
    for leading, partial in (encoder.channel_means, encoder.channel_scales):
        assert partial[0] == pytest.approx(2 * leading[0])
