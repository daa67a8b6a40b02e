"""What `tin-gym train` trains: the recipe, its defaults, its file, and the model that it describes."""

import dataclasses
import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from tin_gym._support import checks, limits
from tin_gym._support.files import read_versioned_json, write_json
from tin_gym.envs.credit import CREDITS
from tin_gym.envs.protocols import ALL_LINKS, SCHEDULER, AlgorithmDefaults, Protocol
from tin_gym.envs.protocols.base import protocol_class
from tin_gym.envs.registration import canonical_id, registered_kwargs
from tin_gym.learn.backend import checked_device
from tin_gym.learn.graph_policy import GraphPolicy
from tin_gym.tasks.base import Task
from tin_gym.tasks.defaults import training_defaults_of
from tin_gym.tasks.registry import task_class

FORMAT, VERSION = "tin-gym-run", 4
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
        env_kwargs: Kwargs that replace those of the ID, in their JSON form. The protocol is among them.
        algorithm: `"ppo"`, `"sac"` or `"dqn"`.
        network: `"mlp"`, or `"graph"` for a central agent that runs at any number of links.
        n_envs: The networks that are stepped together.
        seed: Chooses the first weights, the exploration and the training networks.
        hyperparameters: Arguments of the algorithm, which replace the defaults by name. A run chooses `policy`, `env`,
            `seed`, `device` and `tensorboard_log` itself, and ignores them here with a warning.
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

    def settled(self) -> "Sb3Recipe":
        """The recipe with every default written out, as a run's folder keeps it."""
        for name in sorted(self.hyperparameters.keys() & _SET_BY_THE_RUN):
            warnings.warn(f"the hyperparameter {name!r} has no effect; use {_SET_BY_THE_RUN[name]}", stacklevel=3)
        return dataclasses.replace(
            self,
            n_envs=self._defaults.n_envs if self.n_envs is None else self.n_envs,
            hyperparameters={"gamma": self._discount, **self._defaults.hyperparameters, **_effective(self)},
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
        of_protocol, of_task = self._protocol.training, training_defaults_of(self.task)
        if self.ends_at_slots:
            return 1.0
        if of_protocol.discount is not None:
            return of_protocol.discount
        return min(of_task.graph_discount if self.network == "graph" else of_task.discount, of_protocol.max_discount)


def store_recipe(folder: Path, recipe: Sb3Recipe, steps: int) -> None:
    """Write the recipe, and the steps that the run is to take, into the folder's `run.json`."""
    write_json(folder / "run.json", {"format": FORMAT, "version": VERSION, "recipe": vars(recipe), "steps": steps})


def stored_steps(folder: Path) -> int | None:
    """The steps that the run was to take. Versions 1 and 2 do not say."""
    return read_versioned_json(folder / "run.json", FORMAT, VERSION).get("steps")


def stored_recipe(folder: Path) -> Sb3Recipe:
    """The recipe in the folder's `run.json`.

    Version 1 has no `sizes` and no `credit`, and meant their defaults. Versions up to 3 had the first interface.
    """
    described = read_versioned_json(folder / "run.json", FORMAT, VERSION)
    recipe = checks.build(str(folder / "run.json"), Sb3Recipe, described.get("recipe", {}))
    if described["version"] < 4:
        recipe = dataclasses.replace(recipe, env_kwargs={**recipe.env_kwargs, "interface_version": 1})
    return dataclasses.replace(recipe, hyperparameters=_effective(recipe))


def _effective(recipe: Sb3Recipe) -> dict[str, Any]:
    """The hyperparameters that have an effect. Only these must be repeated to resume a run."""
    return {name: value for name, value in recipe.hyperparameters.items() if name not in _SET_BY_THE_RUN}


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
