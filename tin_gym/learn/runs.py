"""Training stock Stable-Baselines3 agents into a folder, resuming them, and loading them back."""

import dataclasses
import json
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym
import stable_baselines3 as sb3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import configure
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecEnv, VecMonitor, VecNormalize

from tin_gym._support import checks
from tin_gym._support.files import PathLike, atomic_path, output_folder, read_versioned_json, write_json
from tin_gym.envs.registration import canonical_id, registered_kwargs
from tin_gym.envs.sb3 import TinVecEnv
from tin_gym.envs.settings import Settings
from tin_gym.learn.backend import checked_device
from tin_gym.learn.graph_policy import GraphPolicy
from tin_gym.tasks.base import Task
from tin_gym.tasks.registry import task_class

FORMAT, VERSION = "tin-gym-run", 1
_ALGORITHMS: dict[str, Any] = {"ppo": sb3.PPO, "sac": sb3.SAC}
_HYPERPARAMETERS: dict[tuple[str, str], dict[str, Any]] = {
    ("ppo", "mlp"): {"n_steps": 128, "batch_size": 256, "n_epochs": 6, "learning_rate": 1e-3, "gae_lambda": 0.9},
    ("ppo", "graph"): {"n_steps": 8, "batch_size": 256, "n_epochs": 1, "learning_rate": 3e-3, "gae_lambda": 0.5},
    ("sac", "mlp"): {"buffer_size": 200_000, "learning_starts": 1000, "gradient_steps": 2},
}


@dataclass(frozen=True, kw_only=True)
class Sb3Recipe:
    """What to train. `network` is `"mlp"` or `"graph"`; `hyperparameters` replace the defaults by name."""

    env: str = "TinGym/FairTiny-v0"
    env_kwargs: dict[str, Any] = field(default_factory=dict)
    algorithm: str = "ppo"
    network: str = "mlp"
    n_envs: int | None = None  # 16, or 256 for the graph network, which learns from many networks at once.
    seed: int = 0
    hyperparameters: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        vars(self)["env"] = canonical_id(self.env)
        checks.one_of("algorithm", self.algorithm, _ALGORITHMS)
        checks.one_of("network", self.network, ("mlp", "graph"))
        checks.integer("seed", self.seed, 0, 2**31)
        if (self.algorithm, self.network) not in _HYPERPARAMETERS:
            raise ValueError("the graph network is an actor-critic for PPO; use algorithm 'ppo'")
        try:
            json.dumps([self.env_kwargs, self.hyperparameters])
        except TypeError as error:
            raise ValueError(f"env_kwargs and hyperparameters must be in their JSON form ({error})") from None

    @property
    def task(self) -> type[Task]:
        return task_class({**registered_kwargs(self.env), **self.env_kwargs}.get("task", "fair"))


def train_sb3(
    recipe: Sb3Recipe,
    out: PathLike,
    steps: int,
    *,
    resume: bool = False,
    checkpoint_every: int = 50_000,
    device: str = "cpu",
    progress: Callable[[int, int], None] | None = None,
) -> BaseAlgorithm:
    """Train to `steps` env steps in all, saving `model.zip` in `out` at each checkpoint and on Ctrl-C.

    PPO's learning rate falls linearly over the run.
    """
    checks.integer("steps", steps, 1)
    checks.integer("checkpoint_every", checkpoint_every, 1)
    folder = Path(out).expanduser()
    stored = folder / "model.zip"
    if stored.exists() and not resume:
        raise ValueError(f"{folder} already holds a run; pass resume=True to go on with it, or choose another folder")
    if resume and not stored.exists():
        raise ValueError(f"{folder} holds no model.zip to resume; check the path, or leave resume out")

    discount = recipe.task.graph_discount if recipe.network == "graph" else recipe.task.discount
    settled = {"gamma": discount, **_HYPERPARAMETERS[recipe.algorithm, recipe.network]}
    settled |= recipe.hyperparameters
    n_envs = (256 if recipe.network == "graph" else 16) if recipe.n_envs is None else recipe.n_envs
    recipe = dataclasses.replace(recipe, hyperparameters=settled, n_envs=n_envs)
    for name, value in vars(stored_recipe(folder) if resume else recipe).items():
        if getattr(recipe, name) != value:
            raise ValueError(f"{folder} was trained with {name}={value!r}; repeat that, or choose another folder")
    envs = VecMonitor(TinVecEnv(recipe.env, n_envs, **recipe.env_kwargs))
    model = _build(recipe, VecNormalize(envs, norm_obs=False, gamma=settled["gamma"]), device)
    output_folder("out", folder)
    if resume:
        _restore(model, stored)
        model.set_random_seed((recipe.seed + model.num_timesteps) % 2**32)  # New episodes, not the first again.
        if isinstance(model, sb3.SAC):  # The replay buffer is not saved, so it must fill first.
            model.learning_starts += model.num_timesteps
    write_json(folder / "run.json", {"format": FORMAT, "version": VERSION, "recipe": vars(recipe)})
    model.set_logger(configure(str(folder / "logs" / f"from-{model.num_timesteps}"), ["csv", "tensorboard"]))

    def on_step(*_: Any) -> bool:
        if recipe.algorithm == "ppo":  # SB3's own schedules would restart at every checkpoint.
            model.lr_schedule = FloatSchedule(settled["learning_rate"] * max(0.02, 1.0 - model.num_timesteps / steps))
        if progress:
            progress(min(model.num_timesteps, steps), steps)
        return True

    try:
        while model.num_timesteps < steps:
            model.learn(min(checkpoint_every, steps - model.num_timesteps), on_step, reset_num_timesteps=False)
            _save(model, stored)
    except KeyboardInterrupt:
        _save(model, stored)
        raise
    finally:
        model.logger.close()
    return model


def stored_recipe(folder: Path) -> Sb3Recipe:
    described = read_versioned_json(folder / "run.json", FORMAT, VERSION)
    return checks.build(str(folder / "run.json"), Sb3Recipe, described.get("recipe", {}))


def model_file(path: Path) -> Path:
    file = path / "model.zip" if path.is_dir() else path
    if not zipfile.is_zipfile(file):
        raise ValueError(f"{path} is not a trained agent; give a folder from `tin-gym train`, or an SB3 .zip")
    return file


def load_sb3_policy(path: Path, settings: Settings) -> Any:
    """The policy in a training folder, from its weights alone; or in any other SB3 zip, by unpickling."""
    file = model_file(path)
    env = _Spaces(settings.observation.space(settings.n_links), settings.action.space(settings.n_links))
    if file.name == "model.zip" and file.with_name("run.json").exists():
        recipe = stored_recipe(file.parent)
        small = {"buffer_size": 1} if recipe.algorithm == "sac" else {"n_steps": 2, "batch_size": 2}
        small_recipe = dataclasses.replace(recipe, hyperparameters={**recipe.hyperparameters, **small})
        # A graph policy takes any number of links, so only the kind of action can be compared.
        trained_on = _stored_data(file)["action_space"][":type:"]
        if type(env.action_space).__name__ not in trained_on:
            raise ValueError(f"{path} was trained with another kind of action; evaluate it on {recipe.env}")
        model = _build(small_recipe, env, "cpu", seeded=False)
        _restore(model, file)
        return model.policy

    module = _stored_data(file).get("policy_class", {}).get("__module__", "")
    algorithm = next((known for known in (sb3.SAC, sb3.TD3) if f".{known.__name__.lower()}." in module), sb3.PPO)
    warnings.warn(f"loading {file} unpickles it, which can run code; load only files that you trust", stacklevel=2)
    model = algorithm.load(file, device="cpu")
    for kind in ("observation_space", "action_space"):
        if getattr(model, kind) != getattr(env, kind):
            raise ValueError(
                f"{path} has the {kind} {getattr(model, kind)} and this task has {getattr(env, kind)}; "
                "evaluate it on the env and size that it was trained on"
            )
    return model.policy


class _Spaces(gym.Env[Any, Any]):
    """Stable-Baselines3 reads an env's spaces to build a policy, and needs nothing else of it for that."""

    def __init__(self, observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> None:
        self.observation_space, self.action_space = observation_space, action_space


def _build(recipe: Sb3Recipe, env: VecEnv | _Spaces, device: str, seeded: bool = True) -> BaseAlgorithm:
    if recipe.algorithm == "sac" and not isinstance(env.action_space, gym.spaces.Box):
        raise ValueError("SAC needs continuous actions; train it on a task such as TinGym/FairPower-v0, or use PPO")
    mlp = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    fixed = {"policy": GraphPolicy if recipe.network == "graph" else mlp, "env": env, "device": checked_device(device)}
    options = {**recipe.hyperparameters, **fixed, "seed": recipe.seed if seeded else None}
    return checks.build(recipe.algorithm.upper(), _ALGORITHMS[recipe.algorithm], options)


def _save(model: BaseAlgorithm, file: Path) -> None:
    with atomic_path(file) as temporary:
        model.save(temporary)


def _stored_data(file: Path) -> dict[str, Any]:
    """The zip's description as plain JSON, with its pickled entries left as text."""
    try:
        with zipfile.ZipFile(file) as archive:
            return dict(json.loads(archive.read("data")))
    except (KeyError, ValueError, zipfile.BadZipFile) as error:
        raise ValueError(f"{file} is not a Stable-Baselines3 model ({error}); give a file from model.save") from None


def _restore(model: BaseAlgorithm, file: Path) -> None:
    model.num_timesteps = _stored_data(file)["num_timesteps"]
    _, parameters, variables = load_from_zip_file(file, load_data=False, device=model.device)
    try:
        model.set_parameters(parameters, device=model.device)
    except RuntimeError:
        raise ValueError(
            f"{file} was trained on another number of links or another observation; "
            "repeat its env settings, or train a graph network, which takes any size"
        ) from None
    for name, value in (variables or {}).items():
        getattr(model, name).data.copy_(value)
