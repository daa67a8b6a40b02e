"""The simulator's rate models in torch, so that rates can be differentiated by powers and gains."""

import math
from typing import Any

import numpy as np
import torch

from tin_gym._support import checks
from tin_gym._support.nr_mcs import EFFICIENCIES, THRESHOLDS
from tin_gym.antennas.beams import RULES
from tin_gym.network import checked_cap
from tin_gym.rates import RATE_MODELS

# The geometric mean of the gaps at which Shannon's formula passes through the corner of each step.
NR_GAP = float(np.exp(np.log(np.divide(THRESHOLDS, np.exp2(EFFICIENCIES[1:]) - 1.0)).mean()))


def torch_rates(
    gain: torch.Tensor,
    power: torch.Tensor,
    snr_gap_db: float | torch.Tensor = 0.0,
    *,
    sinr_cap_db: float | None = None,
    rate_model: str = "shannon",
    bands: bool = False,
    beams: torch.Tensor | str | None = None,
    transmitters: torch.Tensor | None = None,
) -> torch.Tensor:
    """Compute each link's rate as `Network.scored_rates` does, with interference treated as noise.

    The leading axes of the arguments broadcast against each other. Gradients are finite, also for silent links. A rate
    has a gradient of zero where it is flat: above the cap, and under `"gdof"` where it is 0.

    The rates of `"nr"` are steps, whose true gradient would be zero everywhere. So the values are exact, and the
    gradient is a surrogate: that of Shannon's rate with the gap that fits the steps best, up to the highest step.

    Args:
        gain: Linear power gains [..., K, K] for K links. `gain[i, j]` is the power that receiver j gets from
            transmitter i at full power, divided by the noise power. Or else complex channels [..., K, K, antennas].
        power: Transmit powers [..., K], as shares of full power from 0 to 1.
        snr_gap_db: The gap to capacity in dB, by which `"shannon"` lowers each SINR. It is a number, or a tensor [...].
        sinr_cap_db: An SINR above this carries no more than one at it. None means that there is no cap.
        rate_model: `"shannon"`, `"gdof"` or `"nr"`, as for `Network`.
        bands: Whether the gains are [..., bands, K, K] and the powers [..., bands, K]. A link's rate is then the sum
            over its bands.
        beams: For channels: complex [..., K, antennas] of any length, `"matched"` (the default) or `"slnr"`.
        transmitters: [..., K], the number of each link's transmitter. Links with one transmitter share its full power.

    Returns:
        The rates [..., K] in bit/s/Hz. They are computed in float32 or better, also under autocast.
    """
    checks.one_of("rate_model", rate_model, RATE_MODELS)
    sinr_cap_db = checked_cap(sinr_cap_db)
    n_links = power.shape[-1]
    if gain.is_complex() or transmitters is not None or beams is not None:
        if bands:
            raise ValueError("antennas and shared transmitters take one band")
        gain, power = _sent(gain, power, beams, transmitters)
    if gain.shape[-2:] != (n_links, n_links):
        raise ValueError(f"gain has shape {tuple(gain.shape)}; for {n_links} powers give [..., {n_links}, {n_links}]")
    if checks.flag("bands", bands) and (gain.ndim < 3 or gain.shape[-3:-1] != power.shape[-2:]):
        raise ValueError(
            f"gain has shape {tuple(gain.shape)} and power {tuple(power.shape)}; "
            "with bands=True give [..., bands, K, K] and [..., bands, K]"
        )
    precision = torch.promote_types(torch.promote_types(gain.dtype, power.dtype), torch.float32)
    gain, power = gain.to(precision), power.to(precision)
    gap_db = torch.as_tensor(snr_gap_db, dtype=gain.dtype, device=gain.device)[..., None, None]
    if bands:
        gap_db = gap_db[..., None]
    gap = 10.0 ** (gap_db / 10.0) if rate_model == "shannon" else torch.ones_like(gap_db)
    cap = None if sinr_cap_db is None else 10.0 ** (sinr_cap_db / 10.0) / gap
    signal = gain.diagonal(dim1=-2, dim2=-1)[..., None, :] / gap
    cross = gain.diagonal_scatter(gain.new_zeros(gain.shape[:-1]), dim1=-2, dim2=-1)
    rates = rates_of(cross, signal, power[..., None, :], rate_model, cap)[..., 0, :]
    return rates.sum(dim=-2) if bands else rates


def _sent(gain: torch.Tensor, power: torch.Tensor, beams: Any, transmitters: Any) -> tuple[torch.Tensor, torch.Tensor]:
    """As `antennas.beams.send`."""
    n_links = power.shape[-1]
    numbers = torch.as_tensor(range(n_links) if transmitters is None else transmitters, device=power.device)
    at_home = (numbers[..., None] == numbers[..., None, :]) * power[..., None, :]
    scale = 1.0 / at_home.sum(dim=-1).clamp(min=1.0)
    if not gain.is_complex():
        if beams is not None:
            raise checks.NoEffectError.of("beams", "on real gains; give the complex channels")
        return gain, power * scale
    if gain.shape[-3:-1] != (n_links, n_links):
        raise ValueError(f"the channels have shape {tuple(gain.shape)}; give [..., {n_links}, {n_links}, antennas]")
    rule = checks.one_of("beams", beams or "matched", RULES) if beams is None or isinstance(beams, str) else None
    aims = gain.diagonal(dim1=-3, dim2=-2).mT.conj() if rule else beams.to(gain.dtype)
    if rule == "slnr":  # In float32, the noise would be lost beside strong channels.
        wide, eye = gain.to(torch.complex128), torch.eye(gain.shape[-1], device=gain.device)
        leakage = eye + wide.mH @ ((at_home * scale[..., None])[..., None] * wide)
        aims = torch.linalg.solve(leakage, aims.to(wide.dtype)[..., None])[..., 0].to(gain.dtype)
    largest = aims.detach().abs().amax(dim=-1, keepdim=True)
    aims = aims / largest.clamp(min=torch.finfo(largest.dtype).tiny)  # Otherwise its squares may underflow.
    aims = aims / torch.linalg.vector_norm(aims, dim=-1, keepdim=True).clamp(min=1e-30)
    arrived = (gain @ aims[..., None])[..., 0]
    return arrived.real**2 + arrived.imag**2, power * scale


def rates_of(
    cross: torch.Tensor,
    signal: torch.Tensor,
    powers: torch.Tensor,
    rate_model: str = "shannon",
    cap: torch.Tensor | None = None,
) -> torch.Tensor:
    """Return the rates [..., n, K] in bit/s/Hz of n allocations `powers` [..., n, K] on each network.

    `cross` [..., K, K] holds the gains with a zero diagonal. `signal` [..., 1, K] holds the direct gains and `cap` the
    linear cap on the SINR, both divided by the SNR gap.
    """
    if rate_model == "gdof":
        heard = (powers[..., None] * cross[..., None, :, :]).amax(dim=-2).clamp(min=1.0)
    else:
        with torch.autocast(powers.device.type, enabled=False):  # Gains pass float16's range.
            heard = 1.0 + powers.to(cross.dtype) @ cross
    sinrs = signal * powers / heard
    if cap is not None:
        sinrs = torch.minimum(sinrs, cap)
    if rate_model == "gdof":
        return torch.log2(sinrs.clamp(min=1.0))
    if rate_model == "nr":
        n_supported = torch.bucketize(sinrs.contiguous(), sinrs.new_tensor(THRESHOLDS), right=True)
        smooth = torch.log1p(sinrs.clamp(max=float(THRESHOLDS[-1])) / NR_GAP) / math.log(2.0)
        return sinrs.new_tensor(EFFICIENCIES)[n_supported] + (smooth - smooth.detach())
    return torch.log1p(sinrs) / math.log(2.0)
