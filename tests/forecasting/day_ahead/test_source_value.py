import numpy as np
import pandas as pd
from pytest import approx

from windfm_lib.forecasting.day_ahead.source_value import value_of_sources
from windfm_lib.settings.forecast import ForecastSettings


def test_a_source_is_worth_what_it_knows_beyond_the_others(toy_farm):
    farm = toy_farm(days=60)
    near = farm.weather.query("source == 'near'")
    noise = near.assign(source="noise", wind_speed_ms=np.random.default_rng(1).uniform(0, 14, len(near)))
    late = farm.weather.query("source == 'far'").assign(source="late")
    late = late[late["time"] >= farm.clock.day_start(farm.days[45])]
    samples = farm.samples(farm.days, ForecastSettings(), pd.concat([farm.weather, noise, late]))
    values = {value.source: value for value in value_of_sources(samples)}
    # `far` is `near` with an error, so it knows much but nothing new.
    assert values["near"].skill_alone > values["far"].skill_alone > 0.4
    assert values["near"].skill_added > 0.2
    assert [values[name].skill_added for name in ("far", "noise")] == approx([0, 0], abs=0.02)
    assert values["noise"].skill_alone == approx(0, abs=0.03)
    assert values["late"].covered_share == approx(0.25, abs=0.01)
    assert {value.skill_added for value in value_of_sources(samples.take(range(5)))} == {None}
