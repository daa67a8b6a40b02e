"""A Stable-Baselines3 policy whose one set of weights runs at any number of links."""

import math
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from tin_gym.envs.codings.actions import FLOOR_BELOW_NOISE_DB
from tin_gym.envs.codings.observations import BITS_PER_UNIT, GAIN_OFFSET, HIGH, LOW
from tin_gym.learn.backend import TORCH
from tin_gym.policies.learned.unrolled import MAX_GAIN, Architecture, Problem, unroll

_CRITIC_SIZE = 32


class GraphPolicy(ActorCriticPolicy):
    """The learned agents' network as an actor-critic: `PPO(GraphPolicy, env)`.

    It takes flat or dict observations and every built-in action coding. `rounds` and `hidden_size` go
    in `policy_kwargs`.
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
        n_links = (action_space.shape or (0,))[0]
        is_dict = isinstance(observation_space, spaces.Dict)
        if (
            not n_links
            or spaces.flatdim(observation_space) != n_links + n_links**2
            or len(observation_space.shape or ()) > 1
        ):
            raise ValueError(
                f"GraphPolicy cannot read {observation_space}; use observation='flat' or 'dict', on one band"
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
        defaults = {"log_std_init": -1.0, **({"features_extractor_class": CombinedExtractor} if is_dict else {})}
        super().__init__(observation_space, action_space, lr_schedule, **{**defaults, **kwargs})

    def _build(self, lr_schedule: Schedule) -> None:
        gain_first = isinstance(self.observation_space, spaces.Dict)
        self.mlp_extractor = _LinkNetwork(self._architecture, self.action_space, gain_first)  # type: ignore[assignment]
        self.action_net, self.value_net = nn.Identity(), nn.Linear(_CRITIC_SIZE, 1)
        if self._architecture.power_control:
            self.log_std = nn.Parameter(torch.full((1,), float(self.log_std_init)))
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def resized(self, observation_space: spaces.Space[Any], action_space: spaces.Space[Any]) -> "GraphPolicy":
        """A policy with the same weights, for another number of links."""
        given = {"observation_space": observation_space, "action_space": action_space}
        other = type(self)(**{**self._get_constructor_parameters(), **given})
        other.load_state_dict(self.state_dict())
        return other

    def _get_constructor_parameters(self) -> dict[str, Any]:
        sizes = {"rounds": self._architecture.rounds, "hidden_size": self._architecture.hidden_size}
        return {**super()._get_constructor_parameters(), **sizes}


class _LinkNetwork(nn.Module):
    def __init__(self, architecture: Architecture, action_space: spaces.Space[Any], gain_first: bool) -> None:
        super().__init__()
        self.architecture, self.gain_first, self.n_links = (architecture, gain_first, (action_space.shape or (0,))[0])
        arrays = architecture.initial_parameters(seed=int(torch.randint(2**31, ())))
        self.cell = nn.ParameterDict({name: torch.from_numpy(values) for name, values in arrays.items()})
        is_levels = isinstance(action_space, spaces.MultiDiscrete)
        self.levels = nn.Linear(architecture.state_size + 1, int(action_space.nvec[0])) if is_levels else None  # type: ignore[attr-defined]
        # The critic has layers of its own, so that its loss cannot swamp the actor's.
        self.link_critic = nn.Sequential(nn.Linear(5, _CRITIC_SIZE), nn.ReLU(), nn.Linear(_CRITIC_SIZE, _CRITIC_SIZE))
        self.critic = nn.Sequential(nn.ReLU(), nn.Linear(_CRITIC_SIZE, _CRITIC_SIZE), nn.ReLU())

    def forward(self, observation: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        problem = self._problem(observation)
        return self._act(problem), self._judge(problem)

    def forward_actor(self, observation: torch.Tensor) -> torch.Tensor:
        return self._act(self._problem(observation))

    def forward_critic(self, observation: torch.Tensor) -> torch.Tensor:
        return self._judge(self._problem(observation))

    def _problem(self, observation: torch.Tensor) -> Problem:
        """Undo the observation's scaling. A typical weight comes out near 10."""
        n_links = self.n_links
        parts = observation.split([n_links**2, n_links] if self.gain_first else [n_links, n_links**2], dim=1)
        levels, fullness = parts if self.gain_first else parts[::-1]
        gain = (
            torch.expm1((levels + GAIN_OFFSET) * (BITS_PER_UNIT * math.log(2.0)))
            .clamp(max=MAX_GAIN)
            .view(-1, n_links, n_links)
        )
        cross = gain * (1.0 - torch.eye(n_links, device=gain.device))
        return Problem(
            cross, gain.diagonal(dim1=1, dim2=2), 30.0 * (fullness - LOW) / (HIGH - fullness).clamp(min=1e-3)
        )

    def _act(self, problem: Problem) -> torch.Tensor:
        rounds, state = unroll(TORCH, self.architecture, dict(self.cell), problem, torch.zeros_like(problem.weights))
        logits = rounds[-1]
        if self.levels is not None:
            return self.levels(torch.cat([state, logits[..., None]], dim=-1)).flatten(1)
        if not self.architecture.power_control:
            return logits
        strongest = problem.signal.amax(dim=1, keepdim=True).clamp(min=1.0)
        half_range = 0.5 * (strongest.log() + FLOOR_BELOW_NOISE_DB * math.log(10.0) / 10.0)
        return 1.0 + nn.functional.logsigmoid(3.0 * logits) / half_range

    def _judge(self, problem: Problem) -> torch.Tensor:
        weights = (problem.weights / 30.0).clamp(max=10.0)
        gains = torch.stack([problem.signal, problem.cross.sum(1), problem.cross.sum(2)], dim=-1).log1p() / 5.0 - 2.0
        features = torch.cat([gains, torch.stack([weights, weights**2], dim=-1)], dim=-1)
        return self.critic(self.link_critic(features).mean(dim=1))
