import numpy as np
import pytest

from windfm_lib.bidding import Battery, fm_capacity

NIGHT_LIMIT = np.array([25.0] * 36 + [50.0] * 108)


@pytest.mark.parametrize(
    ("power_mw", "absorption", "expected_mwh"),
    [
        (27, "clip", 12.0),
        (30, "clip", 13.4),
        (40, "clip", 13.4),
        (40, "reject", 0),
        (24, "clip", 0),
        (35, "reject", 13.4),
    ],
)
def test_steady_power_under_the_papers_night_limit(power_mw, absorption, expected_mwh):
    battery = Battery(power_mw=10, energy_mwh=13.4, efficiency=1, absorption=absorption)
    assert fm_capacity(np.full(144, power_mw), NIGHT_LIMIT, battery, 1 / 6) == pytest.approx(expected_mwh)


def test_losses_come_off_before_the_energy_limit():
    battery = Battery(power_mw=10, energy_mwh=13.4, efficiency=0.8)
    assert fm_capacity([[27] * 6, [28] * 6], 25, battery, 1).tolist() == pytest.approx([9.6, 13.4])


@pytest.mark.parametrize("seed", range(20))
def test_capacity_is_bounded_and_never_falls_with_more_wind_or_battery(seed):
    rng = np.random.default_rng(seed)
    power_mw, limit_mw = rng.uniform(0, 50, (50, 24)) * rng.random((50, 1)), rng.uniform(10, 50, 24)
    battery = Battery(
        power_mw=rng.uniform(0, 15), energy_mwh=rng.uniform(0, 40), efficiency=rng.uniform(0.5, 1)
    )
    capacity = fm_capacity(power_mw, limit_mw, battery, 1)
    rejecting = fm_capacity(power_mw, limit_mw, battery.model_copy(update={"absorption": "reject"}), 1)

    assert ((rejecting >= 0) & (rejecting <= capacity) & (capacity <= battery.energy_mwh)).all()
    assert (capacity <= battery.efficiency * np.maximum(power_mw - limit_mw, 0).sum(axis=1) + 1e-9).all()
    assert (fm_capacity(power_mw + rng.uniform(0, 9, power_mw.shape), limit_mw, battery, 1) >= capacity).all()
    for size in ("power_mw", "energy_mwh"):
        larger = battery.model_copy(update={size: getattr(battery, size) + rng.uniform(0, 9)})
        assert (fm_capacity(power_mw, limit_mw, larger, 1) >= capacity).all()
