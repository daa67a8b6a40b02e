"""Reading the weights and the gains back from a central observation."""

import math
from typing import Any

import torch
from gymnasium import spaces

from tin_gym.envs.observations.scaling import BITS_PER_UNIT, GAIN_OFFSET, HIGH, LOW


def n_links_in(observation_space: spaces.Space[Any], action_space: spaces.Space[Any]) -> int | None:
    """K, if the spaces hold just K weights and K by K gains, and an action for each link."""
    n_links = action_space.shape[0] if action_space.shape else 0
    is_central = len(observation_space.shape or ()) <= 1 and spaces.flatdim(observation_space) == n_links + n_links**2
    return n_links if n_links and is_central else None


def weights_and_gain(features: torch.Tensor, n_links: int, gain_first: bool) -> tuple[torch.Tensor, torch.Tensor]:
    """The weights over their scale, [envs, K], and the linear gains, [envs, K, K]. A dict has its gains first."""
    if gain_first:
        scaled_gain, scaled_weights = features.split([n_links**2, n_links], dim=1)
    else:
        scaled_weights, scaled_gain = features.split([n_links, n_links**2], dim=1)
    gain = torch.expm1((scaled_gain + GAIN_OFFSET) * (BITS_PER_UNIT * math.log(2.0)))
    return (scaled_weights - LOW) / (HIGH - scaled_weights).clamp(min=1e-3), gain.view(-1, n_links, n_links)
