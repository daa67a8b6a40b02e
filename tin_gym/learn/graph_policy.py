"""A Stable-Baselines3 policy whose one set of weights runs at any number of links."""

import math
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from tin_gym.envs.actions.power import FLOOR_BELOW_NOISE_DB
from tin_gym.learn.central_view import n_links_in, weights_and_gain
from tin_gym.learn.unrolled import unroll
from tin_gym.players.sb3.agent import AnySize
from tin_gym.policies.learned.unrolled import MAX_GAIN, Architecture, Problem

_CRITIC_SIZE = 32


class GraphPolicy(AnySize, ActorCriticPolicy):
    """An actor-critic policy that runs the same small network on every link. Use it as `PPO(GraphPolicy, env)`.

    The links exchange messages along the paths on which they interfere. Renumbering the links therefore renumbers the
    actions, and the trained weights fit any number of links.

    Stable-Baselines3 passes the first three arguments. Give the others in the algorithm's `policy_kwargs`.

    Args:
        observation_space: The space of the `"flat"` or `"dict"` observation on one band, with K weights and K by K
            gains for K links.
        action_space: A space of shape [K], with an on/off choice, a power level or a continuous power for each link.
        lr_schedule: The learning rate, as a function of the share of training that remains.
        rounds: How many times the links exchange messages before they decide.
        hidden_size: The width of the hidden layer that each link runs.
        **kwargs: Other arguments of Stable-Baselines3's `ActorCriticPolicy`, except `use_sde`.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        rounds: int = 3,
        hidden_size: int = 48,
        **kwargs: Any,
    ) -> None:
        if n_links_in(observation_space, action_space) is None:
            raise ValueError(
                f"GraphPolicy cannot read {observation_space}; "
                "use observation='flat' or 'dict', on one band and without csi_history"
            )
        if kwargs.get("use_sde"):
            raise ValueError("use_sde=True ties the policy to one number of links; leave it out")
        self._architecture = Architecture(
            power_control=isinstance(action_space, spaces.Box),
            rounds=rounds,
            state_size=16,
            hidden_size=hidden_size,
            message_size=4,
            sees_backlog=True,
        )
        kwargs.setdefault("log_std_init", -1.0)
        if isinstance(observation_space, spaces.Dict):
            kwargs.setdefault("features_extractor_class", CombinedExtractor)
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        gain_first = isinstance(self.observation_space, spaces.Dict)  # Its entries are joined in alphabetical order.
        self.mlp_extractor = _LinkNetwork(self._architecture, self.action_space, gain_first)  # type: ignore[assignment]
        self.action_net = nn.Identity()
        self.value_net = nn.Linear(_CRITIC_SIZE, 1)
        if self._architecture.power_control:
            self.log_std = nn.Parameter(torch.full((1,), float(self.log_std_init)))
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        sizes = {"rounds": self._architecture.rounds, "hidden_size": self._architecture.hidden_size}
        return {**super()._get_constructor_parameters(), **sizes}


class _LinkNetwork(nn.Module):
    """The actor and the critic, in the place of Stable-Baselines3's `MlpExtractor`."""

    def __init__(self, architecture: Architecture, action_space: Any, gain_first: bool) -> None:
        super().__init__()
        self.architecture = architecture
        self.gain_first = gain_first
        self.n_links = action_space.shape[0]
        arrays = architecture.initial_parameters(seed=int(torch.randint(2**31, ())))
        self.cell = nn.ParameterDict({name: torch.from_numpy(values) for name, values in arrays.items()})
        self.levels = None
        if isinstance(action_space, spaces.MultiDiscrete):
            self.levels = nn.Linear(architecture.state_size + 1, int(action_space.nvec[0]))
        # The critic has layers of its own, so that its loss cannot swamp the actor's.
        self.link_critic = nn.Sequential(nn.Linear(5, _CRITIC_SIZE), nn.ReLU(), nn.Linear(_CRITIC_SIZE, _CRITIC_SIZE))
        self.critic = nn.Sequential(nn.ReLU(), nn.Linear(_CRITIC_SIZE, _CRITIC_SIZE), nn.ReLU())

    def forward(self, observation: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        problem = self._problem(observation)
        return self._actor_output(problem), self._critic_features(problem)

    def forward_actor(self, observation: torch.Tensor) -> torch.Tensor:
        return self._actor_output(self._problem(observation))

    def forward_critic(self, observation: torch.Tensor) -> torch.Tensor:
        return self._critic_features(self._problem(observation))

    def _problem(self, observation: torch.Tensor) -> Problem:
        """Recover the linear gains and the weights from a batch of observations. A typical weight is near 10."""
        weights, gain = weights_and_gain(observation, self.n_links, self.gain_first)
        gain = gain.clamp(max=MAX_GAIN)
        cross = gain * (1.0 - torch.eye(self.n_links, device=gain.device))
        direct = gain.diagonal(dim1=1, dim2=2)
        return Problem(cross, direct, 30.0 * weights)

    def _actor_output(self, problem: Problem) -> torch.Tensor:
        """Return the logits of the levels or of the on/off choices, or the means of the continuous actions."""
        rounds, state = unroll(self.architecture, dict(self.cell), problem, torch.zeros_like(problem.weights))
        logits = rounds[-1]
        if self.levels is not None:
            return self.levels(torch.cat([state, logits[..., None]], dim=-1)).flatten(1)
        if not self.architecture.power_control:
            return logits
        # A continuous action is linear in dB: 1 is full power, and -1 puts the strongest link below the noise.
        strongest = problem.signal.amax(dim=1, keepdim=True).clamp(min=1.0)
        half_range = 0.5 * (strongest.log() + FLOOR_BELOW_NOISE_DB * math.log(10.0) / 10.0)
        return 1.0 + nn.functional.logsigmoid(3.0 * logits) / half_range

    def _critic_features(self, problem: Problem) -> torch.Tensor:
        """Summarise each network by a mean over its links, which does not depend on their order."""
        weights = (problem.weights / 30.0).clamp(max=10.0)
        gains = torch.stack([problem.signal, problem.cross.sum(1), problem.cross.sum(2)], dim=-1).log1p() / 5.0 - 2.0
        features = torch.cat([gains, torch.stack([weights, weights**2], dim=-1)], dim=-1)
        return self.critic(self.link_critic(features).mean(dim=1))
