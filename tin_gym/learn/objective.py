"""What the learned agents maximise, and its gradient for powers and for on/off choices."""

from typing import NamedTuple

import torch
import torch.nn.functional as functional

from tin_gym.learn.rates import rates_of
from tin_gym.policies.learned.unrolled import Problem


class Objective(NamedTuple):
    """The weighted sum rate on the true channel or, for real queues, the fall in squared backlog."""

    truth: Problem
    real_queues: bool

    def value(self, powers: torch.Tensor) -> torch.Tensor:
        """The worth of allocations [batch, n, links], as [batch, n]."""
        weights = self.truth.weights[:, None]
        rates = rates_of(self.truth.cross, self.truth.signal[:, None], powers)
        if not self.real_queues:
            return (weights * rates).sum(-1)
        served = torch.minimum(rates, weights)
        return (served * (weights - served / 2.0)).sum(-1)

    def scale(self) -> torch.Tensor:
        """A size for each problem's worth that does not depend on the agent, [batch]."""
        n_links = self.truth.weights.shape[-1]
        solo_rates = torch.log2(1.0 + self.truth.signal)
        return (self.truth.weights * solo_rates).mean(-1) * (n_links / 8.0) + 1e-3

    def power_loss(self, logits: torch.Tensor) -> torch.Tensor:
        """Minus the worth of the powers `sigmoid(logits)`, for logits [batch, n, links]."""
        return -(self.value(logits.sigmoid()) / self.scale()[:, None]).mean()

    def on_off_loss(self, logits: torch.Tensor, temperature: float, draws: torch.Tensor) -> torch.Tensor:
        """A loss with the gradient of minus the expected worth and entropy of independent on/off choices.

        Each link's gradient is the exact gain from switching it on while the others keep their sampled
        choice, which is far less noisy than REINFORCE.
        """
        chances = logits.sigmoid()
        with torch.no_grad():
            sampled = (draws < chances).float()[:, None]
            flipped = (sampled - torch.eye(logits.shape[-1], device=logits.device)).abs()
            gains = (self.value(flipped) - self.value(sampled)) * (1.0 - 2.0 * sampled[:, 0])
        entropy = functional.softplus(logits) - chances * logits
        return -((chances * gains).sum(-1) / self.scale() + temperature * entropy.mean(-1)).mean()
