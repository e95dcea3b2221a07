from copy import deepcopy

import torch

from windfm_lib.forecasting.layers import AdamW, CausalBlock, causal_tcn, reproducible_torch


def test_the_block_is_a_dilated_convolution():
    with reproducible_torch():
        block, sequence = CausalBlock(4, 4, dilation=2), torch.randn(3, 10, 4)
    kernel = block.convolution.weight.reshape(4, 3, 4).transpose(1, 2)
    padded = torch.nn.functional.pad(sequence.transpose(1, 2), (4, 0))
    convolved = torch.nn.functional.conv1d(padded, kernel, block.convolution.bias, dilation=2).transpose(1, 2)
    torch.testing.assert_close(block(sequence), block.norm(sequence + convolved.relu()))


def test_the_tcn_never_looks_ahead():
    with reproducible_torch():
        network, sequence = causal_tcn(3, 8, layers=4), torch.randn(1, 30, 3)
    changed = sequence.clone()
    changed[0, 12] += 1
    moved = (network(sequence) != network(changed)).any(dim=-1)[0]
    assert not moved[:12].any()
    assert moved[12:20].all()


def test_the_callers_random_state_is_left_alone():
    state = torch.get_rng_state()
    with reproducible_torch(3):
        torch.rand(5)
    assert torch.equal(torch.get_rng_state(), state)


def test_the_optimiser_takes_the_steps_of_torchs_own():
    with reproducible_torch():
        ours, sequence = causal_tcn(3, 8, layers=2), torch.randn(4, 10, 3)
        theirs = deepcopy(ours)
        optimiser, reference = (
            AdamW(ours, 0.1),
            torch.optim.AdamW(theirs.parameters(), 0.01, weight_decay=0.1),
        )
        for _ in range(5):
            optimiser.step(0.01, ours(sequence).abs().mean())
            reference.zero_grad()
            theirs(sequence).abs().mean().backward()
            reference.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())
