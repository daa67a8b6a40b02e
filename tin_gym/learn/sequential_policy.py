"""A Stable-Baselines3 policy for a central scheduler, which decides for one link after another."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import CombinedExtractor, create_mlp
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from tin_gym._support import checks
from tin_gym._support.parts import resolve_part
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.envs.actions import PowerAction, TableAction
from tin_gym.envs.actions.base import ACTIONS
from tin_gym.envs.interface import interface_of
from tin_gym.learn.central_view import n_links_in, weights_and_gain
from tin_gym.learn.imagined_turns import N_ENTRIES, ImaginedTurns
from tin_gym.players.sb3.agent import AnySize

_CRITIC_SIZE = 32
_DEPTHS_DB = np.array([np.inf, 32.0, 24.0, 16.0, 8.0, 0.0])  # The levels below full power, where any would be allowed.
_LEAST_RANGE_DB = 40.0  # That of the continuous action by default.


class SequentialPolicy(AnySize, ActorCriticPolicy):
    """An actor-critic policy that draws each link's action given the draws before it.

    Use it as `PPO(SequentialPolicy, env, gamma=0.0)`.

    The links come in the order of their weighted rates. One small network decides for each, from the row that the link
    would see if links took turns. So the trained weights fit any number of links. Under the continuous action, it
    chooses among silence and five powers.

    Stable-Baselines3 passes the first three arguments. Give the others in the algorithm's `policy_kwargs`.

    Args:
        observation_space: The space of the `"flat"` or `"dict"` observation on one band.
        action_space: A space of shape [K], with an on/off choice, a power level or a continuous power for each link.
        lr_schedule: The learning rate, as a function of the share of training that remains.
        hidden_size: The width of the two hidden layers.
        backlog_scale: The task's scale of weights, if those are backlogs. Then no rate counts beyond its backlog.
        **kwargs: Other arguments of Stable-Baselines3's `ActorCriticPolicy`, except those that shape its layers.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        hidden_size: int = 48,
        backlog_scale: float | None = None,
        **kwargs: Any,
    ) -> None:
        if (n_links := n_links_in(observation_space, action_space)) is None:
            raise ValueError(
                f"SequentialPolicy cannot read {observation_space}; use observation='flat' or 'dict' and an action for "
                "each link, on one band and without csi_history or power_limits"
            )
        for name in (name for name in ("use_sde", "net_arch", "ortho_init", "log_std_init") if kwargs.get(name)):
            raise checks.NoEffectError.of(name, "on SequentialPolicy; leave it out")
        self._n_links, self._hidden_size = n_links, checks.integer("hidden_size", hidden_size, 1)
        self._backlog_scale = (
            None if backlog_scale is None else checks.number("backlog_scale", backlog_scale, above=0.0)
        )
        self._action, self._levels = _action_and_levels(observation_space)
        if isinstance(observation_space, spaces.Dict):
            kwargs.setdefault("features_extractor_class", CombinedExtractor)
        super().__init__(observation_space, action_space, lr_schedule, **{"activation_fn": nn.ReLU, **kwargs})

    def _build(self, lr_schedule: Schedule) -> None:
        layers = create_mlp(N_ENTRIES, len(self._levels), [self._hidden_size] * 2, self.activation_fn)
        self.action_net = nn.Sequential(*layers)
        self.link_critic = nn.Sequential(*create_mlp(3, _CRITIC_SIZE, [_CRITIC_SIZE]))
        self.value_net = nn.Sequential(*create_mlp(_CRITIC_SIZE, 1, [_CRITIC_SIZE]))  # type: ignore[assignment]
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Return the actions, the values and the actions' log-probabilities."""
        turns, gain = self._turns(obs)
        actions, log_probabilities = self._draw(turns, gain, deterministic)
        return actions, self._values(turns), log_probabilities

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the values, and the log-probabilities and entropies of these actions. One pass serves all links."""
        turns, gain = self._turns(obs)
        by_turn = np.take_along_axis(actions.cpu().numpy(), turns.order, axis=1)
        choices = np.abs(by_turn[:, :, None] - self._numbers(gain)[:, None]).argmin(axis=2)
        logs = self._log_probabilities(turns.rows_given(self._levels[choices]))
        chosen = logs.gather(2, self._tensor(choices)[:, :, None])
        return self._values(turns), chosen.sum(dim=(1, 2)), -(logs.exp() * logs).sum(dim=(1, 2))

    def predict_values(self, obs: Any) -> Tensor:
        """Return the critic's values."""
        return self._values(self._turns(obs)[0])

    def get_distribution(self, obs: Any) -> Any:
        """Refuse, since each link's distribution depends on the draws before it."""
        raise NotImplementedError("SequentialPolicy has no one distribution; use evaluate_actions, as PPO and A2C do")

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self._draw(*self._turns(observation), deterministic)[0]

    def _turns(self, observation: Any) -> tuple[ImaginedTurns, Floats]:
        features: Any = self.extract_features(observation)
        is_dict = isinstance(self.observation_space, spaces.Dict)
        weights, gain = (part.numpy() for part in weights_and_gain(features.cpu().double(), self._n_links, is_dict))
        return ImaginedTurns(weights, gain, self._backlog_scale), gain

    @torch.no_grad()
    def _draw(self, turns: ImaginedTurns, gain: Floats, deterministic: bool) -> tuple[Tensor, Tensor]:
        choices, log_probabilities = list[Ints](), torch.zeros(len(gain), device=self.device)

        def choose(rows: Floats32) -> Floats:
            logs = self._log_probabilities(rows)
            noisy = logs if deterministic else logs - (-torch.rand_like(logs).log()).log()  # Gumbel's trick.
            choice = noisy.argmax(dim=1)
            log_probabilities.add_(logs.gather(1, choice[:, None])[:, 0])
            choices.append(choice.cpu().numpy())
            return self._levels[choices[-1]]

        turns.play(choose)
        actions = np.empty(turns.order.shape, np.float32)
        np.put_along_axis(actions, turns.order, np.take_along_axis(self._numbers(gain), np.transpose(choices), 1), 1)
        return self._tensor(actions.astype(self.action_space.dtype)), log_probabilities

    def _numbers(self, gain: Floats) -> np.ndarray:
        """[envs, levels], the action's number for each level."""
        if not isinstance(self._action, PowerAction):
            return np.arange(len(self._levels))[None].repeat(len(gain), axis=0)
        with np.errstate(divide="ignore"):
            return np.asarray(np.maximum(-1.0, 1.0 + np.log(self._levels) / self._action.kernel_arguments(gain)[:, :1]))

    def _log_probabilities(self, rows: Floats32) -> Tensor:
        return torch.log_softmax(self.action_net(self._tensor(rows)), dim=-1)

    def _values(self, turns: ImaginedTurns) -> Tensor:
        values: Tensor = self.value_net(self.link_critic(self._tensor(turns.outlook()).clamp(max=100.0)).mean(dim=1))
        return values

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(self.device)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {
            "hidden_size": self._hidden_size,
            "backlog_scale": self._backlog_scale,
            "net_arch": None,
            "ortho_init": False,
        }
        return {**super()._get_constructor_parameters(), **own}


def _action_and_levels(observation_space: spaces.Space[Any]) -> tuple[Any, Floats]:
    """The action that the env has noted on its space, and the powers to choose from."""
    if (noted := interface_of(SimpleNamespace(observation_space=observation_space)).get("action")) is None:
        raise ValueError("SequentialPolicy needs a registered action, and the env's own observation space")
    action = resolve_part("action", noted, ACTIONS, ("decode",))
    if isinstance(action, PowerAction):
        return action, 10.0 ** (-_DEPTHS_DB * min(1.0, (action.range_db or np.inf) / _LEAST_RANGE_DB) / 10.0)
    if not isinstance(action, TableAction):
        raise ValueError(
            f"SequentialPolicy cannot choose for {type(action).__name__}; use 'binary', 'levels' or 'power'"
        )
    return action, action.make_table()[:, 0]
