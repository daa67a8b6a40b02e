"""The quantity that `train_agent` maximises, and the losses that give its gradient."""

from typing import NamedTuple

import torch
import torch.nn.functional as functional

from tin_gym.learn.rates import rates_of
from tin_gym.policies.learned.unrolled import Problem


class Objective(NamedTuple):
    """The value of an allocation in one slot, for a batch of networks.

    Attributes:
        truth: The gains and weights on which allocations are judged.
        real_queues: Whether the weights are backlogs. The value is then half the fall in their sum of squares, and
            otherwise it is the weighted sum rate.
    """

    truth: Problem
    real_queues: bool

    def value(self, powers: torch.Tensor) -> torch.Tensor:
        """Return the values [batch, n] of n allocations for each network, given as powers [batch, n, links]."""
        weights = self.truth.weights[:, None]
        rates = rates_of(self.truth.cross, self.truth.signal[:, None], powers)
        if not self.real_queues:
            return (weights * rates).sum(-1)
        served = torch.minimum(rates, weights)
        return (served * (weights - served / 2.0)).sum(-1)

    def scale(self) -> torch.Tensor:
        """Return a typical value for each network, [batch]. Dividing by it makes all networks count about equally."""
        n_links = self.truth.weights.shape[-1]
        solo_rates = torch.log2(1.0 + self.truth.signal)
        return (self.truth.weights * solo_rates).mean(-1) * (n_links / 8.0) + 1e-3

    def power_loss(self, logits: torch.Tensor) -> torch.Tensor:
        """Return minus the mean scaled value of the powers `sigmoid(logits)`, for logits [batch, n, links]."""
        return -(self.value(logits.sigmoid()) / self.scale()[:, None]).mean()

    def on_off_loss(self, logits: torch.Tensor, temperature: float, draws: torch.Tensor) -> torch.Tensor:
        """Return a loss for links that each send with the probability `sigmoid(logits)`.

        Its gradient is that of minus the expected value, with an entropy bonus weighted by `temperature`. One schedule
        is sampled from the uniform `draws`, which are [batch, links] like the logits. Each link is then credited with
        the exact change in value from switching it on while the others keep their choices. That is far less noisy
        than REINFORCE.
        """
        chances = logits.sigmoid()
        with torch.no_grad():
            sampled = (draws < chances).float()[:, None]
            flipped = (sampled - torch.eye(logits.shape[-1], device=logits.device)).abs()
            advantages = (self.value(flipped) - self.value(sampled)) * (1.0 - 2.0 * sampled[:, 0])
        entropy = functional.softplus(logits) - chances * logits
        return -((chances * advantages).sum(-1) / self.scale() + temperature * entropy.mean(-1)).mean()
