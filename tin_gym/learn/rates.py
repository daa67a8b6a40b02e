"""Shannon's rate formula in torch, so that rates can be differentiated by powers and gains."""

import math

import torch


def torch_rates(gain: torch.Tensor, power: torch.Tensor, snr_gap_db: float | torch.Tensor = 0.0) -> torch.Tensor:
    """Compute each link's Shannon rate on one band, with interference treated as noise and no cap on the SINR.

    The leading axes of the arguments broadcast against each other.

    Args:
        gain: Linear power gains [..., K, K] for K links. `gain[i, j]` is the power that receiver j gets from
            transmitter i at full power, divided by the noise power.
        power: Transmit powers [..., K], as shares of full power from 0 to 1.
        snr_gap_db: The gap to capacity in dB, by which each SINR is lowered. It is a number, or a tensor [...].

    Returns:
        The rates [..., K] in bit/s/Hz.
    """
    n_links = power.shape[-1]
    if gain.shape[-2:] != (n_links, n_links):
        raise ValueError(f"gain has shape {tuple(gain.shape)}; for {n_links} powers give [..., {n_links}, {n_links}]")
    own_path = torch.eye(n_links, dtype=torch.bool, device=gain.device)
    gap = 10.0 ** (torch.as_tensor(snr_gap_db, dtype=gain.dtype, device=gain.device)[..., None] / 10.0)
    signal = gain.diagonal(dim1=-2, dim2=-1) / gap
    cross = gain.masked_fill(own_path, 0.0)
    return rates_of(cross, signal[..., None, :], power[..., None, :])[..., 0, :]


def rates_of(cross: torch.Tensor, signal: torch.Tensor, powers: torch.Tensor) -> torch.Tensor:
    """Return the rates [..., n, K] in bit/s/Hz of n allocations `powers` [..., n, K] on each network.

    `cross` [..., K, K] holds the gains with a zero diagonal, and `signal` [..., 1, K] the direct gains divided by the
    SNR gap.
    """
    return torch.log1p(signal * powers / (1.0 + powers @ cross)) / math.log(2.0)
