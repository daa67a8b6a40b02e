"""Training the central agents that ship as the policies `learned` and `learned-power`.

The rate formula is differentiable, so these agents follow the gradient of the weighted sum rate itself and need no
reinforcement learning algorithm.
"""

import dataclasses
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import safetensors.torch
import torch
from torch.utils.tensorboard import SummaryWriter

from tin_gym._support import checks
from tin_gym._support.files import PathLike, atomic_path, check_format, writing
from tin_gym._support.folder_lock import locked_folder
from tin_gym.envs.actions import PowerAction
from tin_gym.envs.settings import make_settings
from tin_gym.envs.simulator import Simulator
from tin_gym.learn.curriculum import CURRICULA, Lesson
from tin_gym.learn.devices import checked_device
from tin_gym.learn.objective import Objective
from tin_gym.learn.unrolled import unroll
from tin_gym.learn.validation import Validation
from tin_gym.policies.learned.files import load_agent, save_agent
from tin_gym.policies.learned.unrolled import BACKLOG_INPUT, Architecture, Problem, problem_of

_CHECKPOINT_FORMAT, _CHECKPOINT_VERSION = "tin-gym-agent-checkpoint", 1
_EPISODE_SLOTS = 100
_WARM_UP_UPDATES = 100
_MAX_GRADIENT_NORM = 0.25


@dataclass(frozen=True, kw_only=True)
class AgentRecipe:
    """The settings of `train_agent`. On one machine, the same recipe gives the same agent.

    Args:
        power_control: Whether the agent chooses powers between 0 and 1. Otherwise it switches links on and off.
        curriculum: The tasks to train on. `"general"` mixes scenarios of 8 to 1,024 links, `"delayed"` is the Fair task
            with outdated channel knowledge, and `"queue"` is the Queue task.
        updates: The number of gradient steps in all.
        block: The number of updates between checkpoints. Each block starts new episodes, so a resumed run ends with
            the same weights as an uninterrupted one.
        learning_rate: Adam's highest learning rate. The rate rises over 100 updates and then falls to zero.
        temperature: The weight of an on/off agent's entropy bonus, which shrinks as training goes on.
        seed: The seed of the first weights and of the training networks.
        start_from: An agent to fine-tune, as the path of its file or the name of a shipped one.
    """

    power_control: bool
    curriculum: str = "general"
    updates: int = 10_000
    block: int = 500
    learning_rate: float = 2e-3
    temperature: float = 0.1
    seed: int = 0
    start_from: str | None = None

    def __post_init__(self) -> None:
        checks.flag("power_control", self.power_control)
        checks.one_of("curriculum", self.curriculum, CURRICULA)
        checks.integer("updates", self.updates, 1)
        checks.integer("block", self.block, 1)
        checks.integer("seed", self.seed)
        checks.number("learning_rate", self.learning_rate, above=0.0)
        checks.number("temperature", self.temperature, 0.0)


def train_agent(
    recipe: AgentRecipe, out: PathLike, *, device: str = "cpu", report: Callable[[dict[str, float]], None] = print
) -> Path:
    """Train a central agent, or resume its training if the folder holds a checkpoint.

    Args:
        recipe: What to train, and for how long. A resumed run must repeat its recipe.
        out: The folder for the agent, its checkpoint and its TensorBoard log.
        device: The torch device to train on, such as `"cpu"` or `"cuda"`.
        report: Called before the first update and after each block, with a dict. It holds `update`, the `seconds` of
            training so far, and for each set of validation networks the agent's weighted sum rate as a share of the
            best classical policy's.

    Returns:
        The agent's file, which `make_policy("learned", path=...)` loads.
    """
    trainer = _Trainer(recipe, checked_device(device))
    with locked_folder(out) as folder:
        if (folder / "model.zip").exists():
            raise ValueError(f"{folder} already holds a run of `tin-gym train`; choose another folder")
        if not (folder / "checkpoint.safetensors").exists():
            for name in (name for name in ("agent.safetensors", "agent.json") if (folder / name).exists()):
                raise ValueError(f"{folder} already holds another run's {name}; choose another folder")
            trainer.save(folder / "checkpoint.safetensors", [])  # It marks the files that follow as this run's.
        return _train(trainer, folder, report)


def _train(trainer: "_Trainer", folder: Path, report: Callable[[dict[str, float]], None]) -> Path:
    recipe = trainer.recipe
    checkpoint = folder / "checkpoint.safetensors"
    agent = folder / "agent.safetensors"
    curve = trainer.restore(checkpoint)
    validation = Validation(recipe.power_control)

    def validate_and_save(update: int, seconds: float) -> None:
        save_agent(agent, trainer.architecture, trainer.arrays(), {})
        point = {"update": update, "seconds": round(seconds, 1), **validation.measure(agent)}
        curve.append(point)
        trainer.save(checkpoint, curve)
        with writing(folder / "tensorboard"):
            for name, value in point.items():
                writer.add_scalar(name, value, update)
            writer.flush()
        report(point)

    with SummaryWriter(str(folder / "tensorboard")) as writer:
        if not curve:
            validate_and_save(0, 0.0)
        for first in range(int(curve[-1]["update"]), recipe.updates, recipe.block):
            began = time.perf_counter()
            last = min(first + recipe.block, recipe.updates)
            trainer.run_block(first, last)
            validate_and_save(last, curve[-1]["seconds"] + time.perf_counter() - began)
    save_agent(agent, trainer.architecture, trainer.arrays(), {"recipe": dataclasses.asdict(recipe), "curve": curve})
    return agent


class _Trainer:
    """An agent's weights and their optimiser."""

    def __init__(self, recipe: AgentRecipe, device: torch.device) -> None:
        self.recipe = recipe
        self.device = device
        self.architecture = Architecture(power_control=recipe.power_control)
        arrays = self.architecture.initial_parameters(recipe.seed)
        if recipe.start_from is not None:
            loaded, arrays = load_agent(recipe.start_from)
            self.architecture = dataclasses.replace(loaded, power_control=recipe.power_control)
        if recipe.curriculum == "queue" and not self.architecture.sees_backlog:
            self.architecture = dataclasses.replace(self.architecture, sees_backlog=True)
            arrays["hidden"][BACKLOG_INPUT] = 0.0  # This input was always zero, so its weights are still random.
        self.parameters = {
            name: torch.tensor(arrays[name], device=device, requires_grad=True) for name in sorted(arrays)
        }
        self.optimizer = torch.optim.Adam(self.parameters.values(), betas=(0.9, 0.99))

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the weights as NumPy arrays, by name."""
        return {name: values.detach().cpu().numpy() for name, values in self.parameters.items()}

    def run_block(self, first: int, last: int) -> None:
        """Start new episodes, and make the updates from `first` up to but not including `last`."""
        rng = np.random.default_rng([self.recipe.seed, first])
        lessons = CURRICULA[self.recipe.curriculum]
        simulators = [_new_episodes(lesson, rng) for lesson in lessons]
        shares = np.array([lesson.share for lesson in lessons])
        for update in range(first, last):
            index = rng.choice(len(lessons), p=shares / shares.sum())
            logits = self._update(simulators[index], lessons[index], update, rng)
            _play_slot(simulators[index], self._powers(logits))

    def _update(self, simulator: Simulator, lesson: Lesson, update: int, rng: np.random.Generator) -> torch.Tensor:
        """Take one gradient step on the simulator's current slot, and return the agent's logits, [envs, links]."""
        progress = update / self.recipe.updates
        known = self._problem(simulator, simulator.known.gain)
        truth = self._problem(simulator, simulator.channel.true[:, 0])
        objective = Objective(truth, real_queues=self.architecture.sees_backlog and lesson.drains)
        noise = self._best_noise(known, objective, lesson.n_candidates, rng)
        rounds, _ = unroll(self.architecture, self.parameters, known, noise)
        # The network refines its logits over several rounds. A small, fading loss on the early ones speeds up learning.
        loss = 0.3 * (1.0 - progress) ** 4 * objective.power_loss(torch.stack(rounds[1:-1:2], dim=1))
        if self.recipe.power_control:
            loss = loss + objective.power_loss(rounds[-1][:, None])
        else:
            draws = torch.from_numpy(rng.random(noise.shape, np.float32)).to(self.device)
            loss = loss + objective.on_off_loss(rounds[-1], self.recipe.temperature * (1.1 - progress), draws)

        warm_up = min(1.0, (update + 1) / _WARM_UP_UPDATES)
        decay = math.cos(progress * math.pi / 2) ** 2
        self.optimizer.param_groups[0]["lr"] = self.recipe.learning_rate * warm_up * decay
        self.optimizer.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(self.parameters.values(), _MAX_GRADIENT_NORM).isfinite():
            self.optimizer.step()
        return rounds[-1].detach()

    @torch.no_grad()
    def _best_noise(
        self, known: Problem, objective: Objective, n_candidates: int, rng: np.random.Generator
    ) -> torch.Tensor:
        """Run the agent on several noise inputs, and return the one that did best in each env, [envs, links].

        Each noise input gives a candidate allocation. Training only the best one lets the candidates learn to differ.
        """
        n_envs, n_links = known.weights.shape
        noise = torch.from_numpy(rng.standard_normal((n_envs, n_candidates, n_links), np.float32)).to(self.device)
        noise[:, 0] = 0.0
        if n_candidates == 1:
            return noise[:, 0]
        repeated = Problem(*(part.repeat_interleave(n_candidates, dim=0) for part in known))
        logits = unroll(self.architecture, self.parameters, repeated, noise.flatten(0, 1))[0][-1]
        # A deployed agent can compare its candidates only on the channel that it knows.
        values = objective._replace(truth=known).value(self._powers(logits).view(noise.shape))
        return noise[torch.arange(n_envs), values.argmax(dim=1)]

    def _powers(self, logits: torch.Tensor) -> torch.Tensor:
        return logits.sigmoid() if self.recipe.power_control else (logits > 0.0).float()

    def _problem(self, simulator: Simulator, gain: np.ndarray) -> Problem:
        arrays = problem_of(gain, simulator.channel.gaps, simulator.weights)
        return Problem(*(torch.from_numpy(part).to(self.device) for part in arrays))

    def save(self, path: Path, curve: list[dict[str, float]]) -> None:
        """Write a checkpoint with the weights, the optimiser's state, the recipe and the learning curve."""
        tensors = {f"parameter/{name}": values.detach() for name, values in self.parameters.items()}
        for name, values in self.parameters.items():
            tensors |= {f"{key}/{name}": moment for key, moment in self.optimizer.state[values].items()}
        header = {"format": _CHECKPOINT_FORMAT, "version": _CHECKPOINT_VERSION}
        described = json.dumps({**header, "recipe": dataclasses.asdict(self.recipe), "curve": curve})
        with atomic_path(path) as temporary:
            temporary.write_bytes(safetensors.torch.save(tensors, {"tin_gym": described}))

    def restore(self, path: Path) -> list[dict[str, float]]:
        """Load a checkpoint that was trained with the same recipe, and return its learning curve."""
        try:
            with safetensors.safe_open(path, "pt") as stored:
                header = json.loads((stored.metadata() or {}).get("tin_gym", "null"))
            tensors = safetensors.torch.load(path.read_bytes())
        except safetensors.SafetensorError as error:
            raise ValueError(f"{path} is damaged ({error}); train into another folder") from None
        described = check_format(path, header, _CHECKPOINT_FORMAT, _CHECKPOINT_VERSION)
        for name, value in described["recipe"].items():
            if getattr(self.recipe, name) != value:
                raise ValueError(f"{path} was trained with {name}={value!r}; repeat that, or use another folder")
        for key, values in tensors.items():
            kind, name = key.split("/")
            if kind == "parameter":
                self.parameters[name].data.copy_(values)
            else:
                self.optimizer.state[self.parameters[name]][kind] = values.to("cpu" if kind == "step" else self.device)
        return list(described["curve"])


def _new_episodes(lesson: Lesson, rng: np.random.Generator) -> Simulator:
    simulator = Simulator(make_settings(**lesson.env, episode_length=_EPISODE_SLOTS), lesson.n_envs)
    simulator.reset(simulator.all_rows, rng.integers(2**62, size=lesson.n_envs).tolist())
    return simulator


def _play_slot(simulator: Simulator, powers: torch.Tensor) -> None:
    """Advance the envs by one slot, with the powers rounded as an env's float32 actions would round them."""
    action, gain = PowerAction(), simulator.known.gain
    encoded = action.encode(powers.cpu().numpy().astype(np.float64), gain)
    simulator.step(action.decode(encoded.astype(np.float64), gain)[:, None])
    if simulator.slots[0] == _EPISODE_SLOTS:
        simulator.reset(simulator.all_rows)
