"""The simulator's rates in torch, differentiable in powers and gains."""

import math

import torch


def torch_rates(gain: torch.Tensor, power: torch.Tensor, snr_gap_db: float | torch.Tensor = 0.0) -> torch.Tensor:
    """Rates in bit/s/Hz for `gain` [..., K, K] and `power` [..., K]; leading axes broadcast."""
    n_links = power.shape[-1]
    if gain.shape[-2:] != (n_links, n_links):
        raise ValueError(f"gain has shape {tuple(gain.shape)}; for {n_links} powers give [..., {n_links}, {n_links}]")
    own_path = torch.eye(n_links, dtype=torch.bool, device=gain.device)
    gap = 10.0 ** (torch.as_tensor(snr_gap_db, dtype=gain.dtype, device=gain.device)[..., None] / 10.0)
    signal = gain.diagonal(dim1=-2, dim2=-1) / gap
    return rates_of(gain.masked_fill(own_path, 0.0), signal[..., None, :], power[..., None, :])[..., 0, :]


def rates_of(cross: torch.Tensor, signal: torch.Tensor, powers: torch.Tensor) -> torch.Tensor:
    """Rates of several allocations [..., n, K] on one network, whose `cross` has a zero diagonal."""
    return torch.log1p(signal * powers / (1.0 + powers @ cross)) / math.log(2.0)
