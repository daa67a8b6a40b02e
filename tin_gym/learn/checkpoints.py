"""A run's last checkpoint, from which training goes on exactly as if it had never stopped.

The envs and a replay buffer could be stored only as pickles, which can run code. They follow from the seed and the
actions, though. So an unfinished run keeps its actions, and resuming plays them again.
"""

import dataclasses
import gzip
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from tin_gym._support import streams
from tin_gym._support.files import writing
from tin_gym.learn.loading import LAST, restore_model, save_model, stored_data

_POSITION, _GENERATORS = "tin_gym_position", "tin_gym_generators"  # Plain data in the model's file.
_COUNTERS = "_n_calls", "_n_updates", "_episode_num", "exploration_rate", "learning_starts"


@dataclasses.dataclass
class Position:
    """Where a run stands, beyond its model's count of steps."""

    seeded_at: int = 0  # The step at which the envs were seeded, and the stored actions begin.
    action_bytes: int = 0  # How much of the actions' file belongs to this checkpoint.
    checkpoint_at: int = 0  # The step of the last regular checkpoint. Ctrl-C saves between those.
    seconds: float = 0.0  # The time spent on training so far.


class Checkpoints:
    """Saves a model between two rollouts into a run's folder, and brings it back. `seed` is the recipe's."""

    def __init__(self, model: Any, folder: Path, seed: int) -> None:
        self._model, self._folder, self._seed = model, folder, seed
        self._is_off_policy = isinstance(model, OffPolicyAlgorithm)
        self._unsaved_actions: list[bytes] = []
        self.position = Position()
        self._seed_envs()

    def note_actions(self, rollout_variables: dict[str, Any]) -> None:
        """Call this after each step of the envs, with what Stable-Baselines3 hands to a callback."""
        actions = rollout_variables["buffer_actions" if self._is_off_policy else "clipped_actions"]
        self._unsaved_actions.append(actions.astype(self._model.action_space.dtype).tobytes())

    def save(self, is_finished: bool) -> None:
        """Write `model.zip`. If this fails, the checkpoint before it is still whole."""
        if not is_finished:
            with writing(self._actions_file), self._actions_file.open("ab") as file:
                file.truncate(self.position.action_bytes)
                self.position.action_bytes += file.write(gzip.compress(b"".join(self._unsaved_actions), 1))
            self._unsaved_actions.clear()
        position = dataclasses.replace(self.position, action_bytes=0) if is_finished else self.position
        vars(self._model).update({_POSITION: vars(position), _GENERATORS: _generators_of(self._model)})
        save_model(self._model, self._folder / LAST)
        if is_finished:
            self._actions_file.unlink(missing_ok=True)

    def restore(self) -> None:
        """Load `model.zip`. A run without its actions, such as one that had finished, goes on with new episodes."""
        model, file = self._model, self._folder / LAST
        data = stored_data(file)
        self.position = Position(**data.get(_POSITION, {}))
        goes_on_exactly = self.position.action_bytes > 0 and self._actions_file.exists()
        if goes_on_exactly:
            self._seed_envs()
            self._play_again(self._stored_actions(data["num_timesteps"]))
        try:
            restore_model(model, file)
        except RuntimeError:
            raise ValueError(f"{file} does not fit the run.json beside it; use the pair saved together") from None
        if goes_on_exactly:
            vars(model).update({name: data[name] for name in _COUNTERS if name in data})
            _set_generators(model, data[_GENERATORS])
            return
        self.position = Position(model.num_timesteps, 0, model.num_timesteps, self.position.seconds)
        # The recipe's seed alone would repeat the random draws of the run's start.
        model.set_random_seed(streams.spread_seed(self._seed, model.num_timesteps) % 2**32)
        self._seed_envs()
        if self._is_off_policy:  # Its replay buffer must fill first.
            model.learning_starts += model.num_timesteps

    @property
    def _actions_file(self) -> Path:
        return self._folder / f"actions-from-{self.position.seeded_at:d}.gz"

    def _seed_envs(self) -> None:
        self._model.env.seed(streams.spread_seed(self._seed, self.position.seeded_at))

    def _stored_actions(self, n_steps: int) -> np.ndarray:
        """The actions up to this step, as [steps of the envs, envs, ...]."""
        space, n_envs = self._model.action_space, self._model.n_envs
        try:
            content = gzip.decompress(self._actions_file.read_bytes()[: self.position.action_bytes])
            shape = (n_steps - self.position.seeded_at) // n_envs, n_envs, *space.shape
            return np.frombuffer(content, space.dtype).reshape(shape)
        except (OSError, EOFError, ValueError, zlib.error) as error:
            raise ValueError(
                f"{self._actions_file} is damaged ({error}); remove it to go on with new episodes"
            ) from None

    def _play_again(self, stored_actions: np.ndarray) -> None:
        """Do to the envs and the replay buffer what the rollouts did."""
        model = self._model
        is_scaled = self._is_off_policy and isinstance(model.action_space, spaces.Box)
        model.learn(0, reset_num_timesteps=False)  # This resets the envs.
        for actions in stored_actions:
            observations, rewards, done, infos = model.env.step(
                model.policy.unscale_action(actions) if is_scaled else actions
            )
            if self._is_off_policy:
                model._store_transition(model.replay_buffer, actions, observations, rewards, done, infos)
            model._last_obs, model._last_episode_starts = observations, done


def _generators_of(model: Any) -> dict[str, Any]:
    """The states of the random generators that training draws from, as JSON can hold them."""
    name, words, *rest = np.random.get_state()
    states = {
        "numpy": [name, np.asarray(words).tolist(), *rest],
        "actions": model.action_space.np_random.bit_generator.state,
        "cpu": torch.get_rng_state().numpy().tobytes().hex(),
    }
    if model.device.type == "cuda":
        states["cuda"] = torch.cuda.get_rng_state(model.device).numpy().tobytes().hex()
    return states


def _set_generators(model: Any, states: dict[str, Any]) -> None:
    np.random.set_state(tuple(states["numpy"]))
    model.action_space.np_random.bit_generator.state = states["actions"]
    torch.set_rng_state(torch.ByteTensor(list(bytes.fromhex(states["cpu"]))))
    if model.device.type == "cuda" and "cuda" in states:
        torch.cuda.set_rng_state(torch.ByteTensor(list(bytes.fromhex(states["cuda"]))), model.device)
