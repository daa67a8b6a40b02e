"""What `tin-gym train` trains: the recipe, its defaults, its file, and the model that it describes."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from tin_gym._support import checks, limits
from tin_gym.envs.credit import CREDITS
from tin_gym.envs.given_networks import LEAST_TO_SPLIT
from tin_gym.envs.protocols import ALL_LINKS, SCHEDULER, AlgorithmDefaults, Protocol
from tin_gym.envs.protocols.base import protocol_class
from tin_gym.envs.registration import canonical_id, registered_kwargs
from tin_gym.envs.settings import make_settings
from tin_gym.learn.backend import checked_device
from tin_gym.learn.graph_policy import GraphPolicy
from tin_gym.network import Network
from tin_gym.tasks.base import Task
from tin_gym.tasks.registry import task_class

_ALGORITHMS: dict[str, Any] = {"ppo": sb3.PPO, "sac": sb3.SAC, "dqn": sb3.DQN}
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
        env_kwargs: Kwargs that replace those of the ID, in their JSON form. The protocol is among them. Of ten or
            more networks of your own, a fifth is held out, unless `split` is None.
        algorithm: `"ppo"`, `"sac"` or `"dqn"`.
        network: `"mlp"`, or `"graph"` for a central agent that runs at any number of links.
        n_envs: The networks that are stepped together.
        seed: Chooses the first weights, the exploration and the training networks.
        hyperparameters: Arguments of the algorithm, which replace the defaults by name. A run chooses `policy`, `env`,
            `seed`, `device` and `tensorboard_log` itself, and refuses them here.
        sizes: Numbers of links among which the envs are shared out. This needs one agent that plays every link.
        credit: Where all links act at once, each one's reward: `"difference"` (the default), `"link"` or `"shared"`.
    """

    env: str = "TinGym/FairTiny-v0"
    env_kwargs: dict[str, Any] = field(default_factory=dict)
    algorithm: str = "ppo"
    network: str = "mlp"
    n_envs: int | None = None
    seed: int = 0
    hyperparameters: dict[str, Any] = field(default_factory=dict)
    sizes: tuple[int, ...] = ()
    credit: str | None = None

    def __post_init__(self) -> None:
        vars(self)["env"] = canonical_id(self.env)
        vars(self)["sizes"] = tuple(checks.integer("sizes", size, 1, limits.MAX_LINKS) for size in self.sizes)
        checks.one_of("algorithm", self.algorithm, _ALGORITHMS)
        checks.one_of("network", self.network, ("mlp", "graph"))
        checks.integer("seed", self.seed, 0, 2**31)
        if self.network == "graph" and (self.algorithm != "ppo" or self._protocol.training.graph_ppo is None):
            raise ValueError(
                "the graph network is a central actor-critic for PPO; use algorithm 'ppo' and that protocol"
            )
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
        return self._protocol.training.slot_is_horizon and self.all_env_kwargs.get("reward") is None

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
        if not self.has_own_networks:
            return ()
        kwargs: dict[str, Any] = {**self.all_env_kwargs, "split": None}
        settings = make_settings(**kwargs)
        return settings.variation.trace or settings.networks or ()

    def kwargs_for(self, split: str) -> dict[str, Any]:
        """The env kwargs for a split, or those of training if the recipe holds nothing out."""
        return {**self.env_kwargs, "split": split} if self.holds_out else self.env_kwargs

    def settled(self) -> "Sb3Recipe":
        """The recipe with every default written out, as a run's folder keeps it."""
        takes_part = "split" not in self.all_env_kwargs and len(self.own_networks()) >= LEAST_TO_SPLIT
        return dataclasses.replace(
            self,
            env_kwargs={**self.env_kwargs, "split": "train"} if takes_part else self.env_kwargs,
            n_envs=self._defaults.n_envs if self.n_envs is None else self.n_envs,
            hyperparameters={"gamma": self._discount, **self._defaults.hyperparameters, **self.hyperparameters},
            credit=self.credit or ("difference" if self._protocol.who_acts == ALL_LINKS else None),
        )

    @property
    def _protocol(self) -> type[Protocol]:
        return protocol_class(self.all_env_kwargs.get("protocol", "central"))

    @property
    def _defaults(self) -> AlgorithmDefaults:
        training = self._protocol.training
        if self.network == "graph" and training.graph_ppo:
            return training.graph_ppo
        if self.algorithm == "ppo" and self.sizes and training.mixed_ppo:
            return training.mixed_ppo
        return getattr(training, self.algorithm)

    @property
    def _discount(self) -> float:
        of_protocol, of_task = self._protocol.training, self.task.training_defaults
        if self.ends_at_slots:
            return 1.0
        if of_protocol.discount is not None:
            return of_protocol.discount
        return min(of_task.graph_discount if self.network == "graph" else of_task.discount, of_protocol.max_discount)


def build_model(recipe: Sb3Recipe, env: Any, device: str, seeded: bool = True) -> BaseAlgorithm:
    """The untrained model of a settled recipe. Unless it is `seeded`, no global generator is touched."""
    if recipe.algorithm == "sac" and not isinstance(env.action_space, gym.spaces.Box):
        raise ValueError("SAC needs continuous actions; train it on a task such as TinGym/FairPower-v0, or use PPO")
    if recipe.algorithm == "dqn" and not isinstance(env.action_space, gym.spaces.Discrete):
        raise ValueError(
            "DQN needs one discrete action a step; train it on TinGym/FairTurns-v0, with action=levels for powers, "
            "or set action=discrete on a small network"
        )
    mlp = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    fixed = {"policy": GraphPolicy if recipe.network == "graph" else mlp, "env": env, "device": checked_device(device)}
    options = {**recipe.hyperparameters, **fixed, "seed": recipe.seed if seeded else None}
    if isinstance(layers := options.get("policy_kwargs"), dict):
        options["policy_kwargs"] = layers = dict(layers)  # SB3 writes into it.
        if isinstance(name := layers.get("activation_fn"), str):  # JSON cannot hold the class.
            known = torch.nn.modules.activation.__all__
            layers["activation_fn"] = getattr(torch.nn, checks.one_of("activation_fn", name, known))
    return checks.build(recipe.algorithm.upper(), _ALGORITHMS[recipe.algorithm], options)
