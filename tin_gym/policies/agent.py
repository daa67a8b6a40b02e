"""A policy in the role of an RL agent."""

import copy
import dataclasses
from typing import Any

import numpy as np

from tin_gym._support.batches import rows_of
from tin_gym.envs.adapters.base import Adapter, OneNetworkAdapter
from tin_gym.envs.adapters.vector import TinVectorEnv
from tin_gym.envs.protocols import Turns
from tin_gym.players.agent import asking_an_agent
from tin_gym.players.dump import Dump
from tin_gym.players.entrance import player_of
from tin_gym.players.policy import PolicyPlayer
from tin_gym.policies.base import Policy
from tin_gym.policies.options import named_or_suited


class PolicyAgent:
    """Gives a policy Stable-Baselines3's `predict`, so that `evaluate_policy(agent, env)` runs it.

    It ignores the observation, which holds gains only to float32 precision, and reads the env itself.

    Where links take turns, the LinQ rules and `greedy` test the next link against those before it, whoever chose them.
    A `decide` policy whose `env_kwargs` name a protocol is also asked in every step. Any other policy plans a slot
    once, and plays the plan out. Each env after the first gets a copy of the policy, unless its `decide` gets them all
    in one view.

    Args:
        policy: A `Policy`, or the name of one. The options that are left open are suited to the env, as in `evaluate`.
        env: The env that it acts in: a single one, the native vector env, or any `VecEnv` of Stable-Baselines3.
    """

    def __init__(self, policy: Policy | str, env: Any) -> None:
        self.env, inner = env, env.unwrapped
        if not isinstance(inner, Adapter) and not hasattr(inner, "env_method"):
            raise ValueError("PolicyAgent needs the native vector env; call make_vec without vectorization_mode")
        all_settings = [inner.settings] if isinstance(inner, Adapter) else inner.get_attr("settings")
        self.settings = settings = all_settings[0]
        self.policy = named_or_suited(policy, settings)
        player = player_of(self.policy)
        if not isinstance(player, PolicyPlayer):
            raise ValueError(f"{policy!r:.60} is no policy; if it is an agent already, call its own predict")
        self._players = [player]
        if len(all_settings) > 1:  # Single envs, side by side.
            self._players += map(Dump(player).copy, range(1, len(all_settings)))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """The policy's action for the env as it is now, and `state` as it was given."""
        if asking_an_agent.get():
            raise ValueError("a PolicyAgent inside it reads its own env, not the benchmark's; pass the policy itself")
        env: Any = self.env.unwrapped
        views = [env.view] if isinstance(env, Adapter) else env.get_attr("view")
        sendings = [player.sending(view) for player, view in zip(self._players, views, strict=True)]
        powers = [
            rows_of(own, row) for own, view in zip(sendings, views, strict=True) for row in range(len(view.weights))
        ]
        for number, player in enumerate(self._players):
            if (weights := player.signalled_weights()) is not None:
                _signal(env, number, weights)
        if isinstance(env, TinVectorEnv):
            return env.action_for(sendings[0]), state
        if isinstance(env, OneNetworkAdapter):
            return self._single_action(powers[0], observation), state
        rows, rows_per_env = range(env.num_envs), env.num_envs // len(powers)
        return np.array([env.env_method("action_for", powers[n // rows_per_env], indices=[n])[0] for n in rows]), state

    def own_player(self) -> PolicyPlayer:
        """What plays in a benchmark, where `predict` would read the wrong env: the policy, under this env's turns."""
        player, protocol = copy.copy(self._players[0]), self.settings.protocol
        if player.traits.takes_turns and isinstance(protocol, Turns):
            player.traits = dataclasses.replace(player.traits, interface={"protocol": type(protocol), **vars(protocol)})
        return player

    def _single_action(self, power: Any, observation: Any) -> np.ndarray:
        action, space = self.env.unwrapped.action_for(power), self.env.observation_space
        if isinstance(observation, dict):
            name = next(iter(observation))
            observation, space = observation[name], space[name]
        # evaluate_policy wraps a single env in a batch of one.
        return np.array([action]) if np.ndim(observation) > len(space.shape) else action


def _signal(env: Any, number: int, weights: Any) -> None:
    if isinstance(env, Adapter):
        env.signal(weights)
    else:
        env.env_method("signal", weights, indices=[number])
