import torch

from windfm_lib.forecasting.day_ahead.models.networks import pinball_slope


def test_the_slope_is_the_gradient_of_the_pinball_loss_and_spares_point_masses():
    levels = torch.tensor([0.1, 0.9])
    quantiles = torch.tensor([[0.2, 0.7]], requires_grad=True)
    errors = 0.5 - quantiles
    torch.maximum(levels * errors, (levels - 1) * errors).sum().backward()
    torch.testing.assert_close(
        pinball_slope(quantiles.detach(), torch.tensor([[0.5]]), levels), quantiles.grad
    )
    beyond = torch.tensor([[-0.2, -0.1], [1.1, 1.2], [0.3, 0.4]])
    assert not pinball_slope(beyond, torch.tensor([[0.0], [1.0], [torch.nan]]), levels).any()
