"""What `tin-gym train` trains: the recipe, its defaults, its file, and the model that it describes."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise

from tin_gym._support import checks, limits
from tin_gym.envs.actions.base import ACTIONS
from tin_gym.envs.credit import CREDITS
from tin_gym.envs.given_networks import LEAST_TO_SPLIT
from tin_gym.envs.interface import spaces_of
from tin_gym.envs.observations import FlatObservation
from tin_gym.envs.protocols import ALL_LINKS, SCHEDULER, AlgorithmDefaults, Protocol
from tin_gym.envs.protocols.base import protocol_class
from tin_gym.envs.registration import canonical_id, registered_kwargs
from tin_gym.envs.settings import Settings, make_settings
from tin_gym.learn.central_view import n_links_in
from tin_gym.learn.devices import checked_device
from tin_gym.learn.graph_policy import GraphPolicy
from tin_gym.learn.sequential_policy import SequentialPolicy
from tin_gym.network import Network
from tin_gym.tasks.base import Task
from tin_gym.tasks.registry import task_class

_ALGORITHMS: dict[str, Any] = {"ppo": sb3.PPO, "sac": sb3.SAC, "dqn": sb3.DQN, "td3": sb3.TD3}
_POLICIES = {"graph": GraphPolicy, "sequential": SequentialPolicy}
# The arguments of an algorithm that a run chooses itself, and how a user changes each.
_SET_BY_THE_RUN = {
    "policy": "--net, or the recipe's network",
    "env": "--env, or the recipe's env",
    "seed": "--seed, or the recipe's seed",
    "device": "--device, or the device of train_sb3",
    "tensorboard_log": "--out, or the out of train_sb3, as the logs go into the run's folder",
}


@dataclass(frozen=True, kw_only=True)
class Sb3Recipe:
    """What `train_sb3` trains. Whatever is left open takes the default that suits the task and the protocol.

    Args:
        env: A registered ID.
        env_kwargs: Kwargs that replace those of the ID, in their JSON form. The protocol is among them, and with
            antennas it is "turns" unless one is named. Of ten or more
            networks of your own, a fifth is held out, unless `split` is None.
        algorithm: `"ppo"`, `"dqn"`, `"sac"` or `"td3"`.
        network: `"mlp"`, or `"sequential"` or `"graph"` for a central agent that runs at any number of links. PPO takes
            the sequential one wherever that can read the env.
        n_envs: The networks that are stepped together.
        seed: Chooses the first weights, the exploration and the training networks.
        hyperparameters: Arguments of the algorithm, which replace the defaults by name. A run chooses `policy`, `env`,
            `seed`, `device` and `tensorboard_log` itself, and refuses them here.
        sizes: Numbers of links among which the envs are shared out. This needs one agent that plays every link.
        credit: Where all links act at once, each one's reward: `"difference"` by default, as in `TinLinkVecEnv`.
    """

    env: str = "TinGym/FairTiny-v0"
    env_kwargs: dict[str, Any] = field(default_factory=dict)
    algorithm: str = "ppo"
    network: str | None = None
    n_envs: int | None = None
    seed: int = 0
    hyperparameters: dict[str, Any] = field(default_factory=dict)
    sizes: tuple[int, ...] = ()
    credit: str | None = None

    def __post_init__(self) -> None:
        vars(self)["env"] = canonical_id(self.env)
        vars(self)["sizes"] = tuple(checks.integer("sizes", size, 1, limits.MAX_LINKS) for size in self.sizes)
        kwargs = self.all_env_kwargs  # No central network can read channels, and a link's row in turns does.
        if (kwargs.get("n_antennas") or kwargs.get("shared_transmitters")) and "protocol" not in kwargs:
            vars(self)["env_kwargs"] = {**self.env_kwargs, "protocol": "turns"}
        checks.one_of("algorithm", self.algorithm, _ALGORITHMS)
        checks.integer("seed", self.seed, 0, 2**31)
        network = checks.one_of("network", "mlp" if self.network is None else self.network, ("mlp", *_POLICIES))
        if network != "mlp" and (self.algorithm != "ppo" or self._central_defaults[network] is None):
            raise ValueError(f"the {network} network is a central actor-critic for PPO; use 'ppo' and that protocol")
        if self._protocol.who_acts == SCHEDULER and self.sizes:
            raise ValueError(f"sizes={list(self.sizes)} needs one agent for every link, as in 'turns' or 'rounds'")
        if self.sizes and self.env_kwargs.get("n_links") is not None:
            raise ValueError("sizes= and n_links both give the number of links; leave one of them out")
        for name in sorted(self.hyperparameters.keys() & _SET_BY_THE_RUN):
            raise ValueError(f"the hyperparameter {name!r} has no effect; use {_SET_BY_THE_RUN[name]}")
        if self.credit is not None:
            checks.one_of("credit", self.credit, CREDITS)
            if self._protocol.who_acts != ALL_LINKS:
                raise ValueError(
                    f"credit={self.credit!r} has no effect here; it belongs to protocol 'simultaneous' or 'rounds'"
                )
        try:
            json.dumps([self.env_kwargs, self.hyperparameters])
        except TypeError as error:
            raise ValueError(f"env_kwargs and hyperparameters must be in their JSON form ({error})") from None

    @property
    def all_env_kwargs(self) -> dict[str, Any]:
        """The ID's kwargs, and then the recipe's own."""
        return {**registered_kwargs(self.env), **self.env_kwargs}

    @property
    def task(self) -> type[Task]:
        """The class of the env's task."""
        return task_class(self.all_env_kwargs.get("task", "fair"))

    @property
    def protocol(self) -> str:
        """The name of the env's protocol."""
        return str(self.all_env_kwargs.get("protocol", "central"))

    @property
    def ends_at_slots(self) -> bool:
        """Whether the agent looks no further than the slot, as the protocol's reward says nothing of later ones."""
        kwargs = self.all_env_kwargs
        return (
            self._protocol.training.slot_is_horizon and kwargs.get("reward") is None and not kwargs.get("dense_reward")
        )

    @property
    def default_steps(self) -> int:
        """The length of a run for which none is given."""
        return self._defaults.steps

    @property
    def has_own_networks(self) -> bool:
        """Whether the env runs on given networks or on a trace."""
        return any(self.all_env_kwargs.get(name) is not None for name in ("network", "trace"))

    @property
    def holds_out(self) -> bool:
        """Whether a settled recipe validates and tests on networks that it does not train on."""
        split = self.all_env_kwargs.get("split")
        return split == "train" or (split is None and not self.has_own_networks)

    def own_networks(self) -> Sequence[Network]:
        """All the given networks, or all the slots of the trace, as their file has them now."""
        return (self._settings.variation.trace or self._settings.networks or ()) if self.has_own_networks else ()

    @property
    def chosen_network(self) -> str:
        """The `network`, or else the default."""
        if self.network is not None or self.algorithm != "ppo" or self._central_defaults["sequential"] is None:
            return self.network or "mlp"
        layers = self.hyperparameters.get("policy_kwargs") or {}
        if self.hyperparameters.get("use_sde") or {*layers} - {"hidden_size", "backlog_scale"}:
            return "mlp"  # They are the perceptron's options.
        settings = self._settings
        is_readable = isinstance(settings.observation, FlatObservation) and n_links_in(*spaces_of(settings))
        return "sequential" if is_readable and ACTIONS.name_of(type(settings.action)) in ACTIONS.built_in else "mlp"

    def kwargs_for(self, split: str) -> dict[str, Any]:
        """The env kwargs for a split, or those of training if the recipe holds nothing out."""
        return {**self.env_kwargs, "split": split} if self.holds_out else self.env_kwargs

    def settled(self) -> "Sb3Recipe":
        """The recipe with every default written out, as a run's folder keeps it."""
        if self.network is None:
            return dataclasses.replace(self, network=self.chosen_network).settled()
        takes_part = "split" not in self.all_env_kwargs and len(self.own_networks()) >= LEAST_TO_SPLIT
        kwargs = {**self.env_kwargs, "split": "train"} if takes_part else self.env_kwargs
        hyperparameters = {"gamma": self._discount, **self._defaults.hyperparameters, **self.hyperparameters}
        if self.network == "sequential":
            if reward := self.task.training_defaults.myopic_reward:
                kwargs = kwargs if "reward" in self.all_env_kwargs else {**kwargs, "reward": reward}
            if self.task.weights_cap_rates:
                scale = {"backlog_scale": self._settings.task.weight_scale(self._settings.n_links)}
                hyperparameters["policy_kwargs"] = scale | hyperparameters.get("policy_kwargs", {})
        return dataclasses.replace(
            self,
            env_kwargs=kwargs,
            n_envs=self._defaults.n_envs if self.n_envs is None else self.n_envs,
            hyperparameters=hyperparameters,
            credit=self.credit or ("difference" if self._protocol.who_acts == ALL_LINKS else None),
        )

    @property
    def _settings(self) -> Settings:
        kwargs: dict[str, Any] = {**self.all_env_kwargs, "split": None}
        return make_settings(**kwargs)

    @property
    def _central_defaults(self) -> dict[str, AlgorithmDefaults | None]:
        return {"graph": self._protocol.training.graph_ppo, "sequential": self._protocol.training.sequential_ppo}

    @property
    def _protocol(self) -> type[Protocol]:
        return protocol_class(self.all_env_kwargs.get("protocol", "central"))

    @property
    def _defaults(self) -> AlgorithmDefaults:
        training = self._protocol.training
        if of_network := self._central_defaults.get(self.chosen_network):
            return of_network
        if self.algorithm == "ppo" and self.sizes and training.mixed_ppo:
            return training.mixed_ppo
        return getattr(training, self.algorithm)

    @property
    def _discount(self) -> float:
        of_protocol, of_task = self._protocol.training, self.task.training_defaults
        if self.ends_at_slots:
            return 1.0
        if self.network == "sequential" and of_task.myopic_reward:
            return 0.0  # It learns the best schedule for the present weights, which hold what the past asks of a slot.
        if of_protocol.discount is not None:
            return of_protocol.discount
        return min(of_task.graph_discount if self.network == "graph" else of_task.discount, of_protocol.max_discount)


def build_model(recipe: Sb3Recipe, env: Any, device: str, seeded: bool = True) -> BaseAlgorithm:
    """The untrained model of a settled recipe. Unless it is `seeded`, no global generator is touched."""
    if recipe.algorithm in ("sac", "td3") and not isinstance(env.action_space, gym.spaces.Box):
        raise ValueError(
            f"{recipe.algorithm.upper()} needs continuous actions; train it on a task such as "
            "TinGym/FairPowerTurns-v0, or use PPO"
        )
    if recipe.algorithm == "dqn" and not isinstance(env.action_space, gym.spaces.Discrete):
        raise ValueError(
            "DQN needs one discrete action a step; train it on TinGym/FairTurns-v0, with action=levels for powers, "
            "or set action=discrete on a small network"
        )
    mlp = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    fixed = {"policy": _POLICIES.get(recipe.chosen_network, mlp), "env": env, "device": checked_device(device)}
    options = {**recipe.hyperparameters, **fixed, "seed": recipe.seed if seeded else None}
    if options.get("action_noise") is not None:  # JSON holds only its standard deviation.
        deviations = np.full(env.action_space.shape or (), checks.number("action_noise", options["action_noise"], 0.0))
        options["action_noise"] = NormalActionNoise(0.0 * deviations, deviations)
    if isinstance(layers := options.get("policy_kwargs"), dict):
        options["policy_kwargs"] = layers = dict(layers)  # SB3 writes into it.
        if isinstance(name := layers.get("activation_fn"), str):  # JSON cannot hold the class.
            known = torch.nn.modules.activation.__all__
            layers["activation_fn"] = getattr(torch.nn, checks.one_of("activation_fn", name, known))
    return checks.build(recipe.algorithm.upper(), _ALGORITHMS[recipe.algorithm], options)
