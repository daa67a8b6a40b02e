"""Training the unrolled agents by gradients through the rate."""

import dataclasses
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch.utils.tensorboard import SummaryWriter

from tin_gym._support import checks
from tin_gym._support.files import PathLike, atomic_path, check_format
from tin_gym.envs.settings import make_settings
from tin_gym.envs.simulator import Simulator
from tin_gym.learn.backend import TORCH, checked_device
from tin_gym.learn.curriculum import CURRICULA, Lesson
from tin_gym.learn.folder_lock import sole_use
from tin_gym.learn.objective import Objective
from tin_gym.learn.validation import Validation
from tin_gym.policies.learned.files import load_agent, save_agent
from tin_gym.policies.learned.unrolled import BACKLOG_INPUT, Architecture, Problem, problem_of, unroll

_CHECKPOINT_FORMAT, _CHECKPOINT_VERSION = "tin-gym-agent-checkpoint", 1
_EPISODE_SLOTS = 100


@dataclass(frozen=True, kw_only=True)
class AgentRecipe:
    """Everything that decides a trained agent. `start_from` is an agent to fine-tune, by file or shipped name."""

    power_control: bool
    curriculum: str = "general"
    updates: int = 10_000
    block: int = 500  # Updates between checkpoints. Each block starts new episodes, so a resume is exact.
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
    """Train into the folder `out`, going on from its checkpoint if it has one. Returns the agent's file."""
    trainer = _Trainer(recipe, checked_device(device))
    with sole_use(out) as folder:
        if (folder / "model.zip").exists():
            raise ValueError(f"{folder} already holds a run of `tin-gym train`; choose another folder")
        return _train(trainer, folder, report)


def _train(trainer: "_Trainer", folder: Path, report: Callable[[dict[str, float]], None]) -> Path:
    recipe = trainer.recipe
    checkpoint, agent = folder / "checkpoint.safetensors", folder / "agent.safetensors"
    curve = trainer.restore(checkpoint) if checkpoint.exists() else []
    validation = Validation(recipe.power_control)

    with SummaryWriter(str(folder / "tensorboard")) as writer:
        while not curve or curve[-1]["update"] < recipe.updates:
            began, first = time.perf_counter(), int(curve[-1]["update"]) if curve else 0
            last = min(first + recipe.block, recipe.updates) if curve else 0
            trainer.run_block(first, last)
            seconds = time.perf_counter() - began + (curve[-1]["seconds"] if curve else 0.0)
            save_agent(agent, trainer.architecture, trainer.arrays(), {})
            curve.append({"update": last, "seconds": round(seconds, 1), **validation.measure(agent)})
            trainer.save(checkpoint, curve)
            for name, value in curve[-1].items():
                writer.add_scalar(name, value, last)
            writer.flush()
            report(curve[-1])
    save_agent(agent, trainer.architecture, trainer.arrays(), {"recipe": dataclasses.asdict(recipe), "curve": curve})
    return agent


class _Trainer:
    def __init__(self, recipe: AgentRecipe, device: torch.device) -> None:
        self.recipe, self.device = recipe, device
        self.architecture = Architecture(power_control=recipe.power_control)
        arrays = self.architecture.initial_parameters(recipe.seed)
        if recipe.start_from is not None:
            loaded, arrays = load_agent(recipe.start_from)
            self.architecture = dataclasses.replace(loaded, power_control=recipe.power_control)
        if recipe.curriculum == "queue" and not self.architecture.sees_backlog:
            self.architecture = dataclasses.replace(self.architecture, sees_backlog=True)
            arrays["hidden"][BACKLOG_INPUT] = 0.0  # Never trained, so still random.
        self.parameters = {
            name: torch.tensor(arrays[name], device=device, requires_grad=True) for name in sorted(arrays)
        }
        self.optimizer = torch.optim.Adam(self.parameters.values(), betas=(0.9, 0.99))

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: values.detach().cpu().numpy() for name, values in self.parameters.items()}

    def run_block(self, first: int, last: int) -> None:
        rng = np.random.default_rng([self.recipe.seed, first])
        lessons = CURRICULA[self.recipe.curriculum]
        simulators = [_start(lesson, rng) for lesson in lessons]
        shares = np.array([lesson.share for lesson in lessons])
        for update in range(first, last):
            index = rng.choice(len(lessons), p=shares / shares.sum())
            self._update(simulators[index], lessons[index], update, rng)

    def _update(self, simulator: Simulator, lesson: Lesson, update: int, rng: np.random.Generator) -> None:
        progress = update / self.recipe.updates
        known, truth = (self._tensors(simulator, gain) for gain in (simulator.known_gain, simulator.channel.true[:, 0]))
        objective = Objective(truth, self.architecture.sees_backlog and lesson.drains)
        noise = self._best_noise(known, objective, lesson.n_candidates, rng)
        rounds, _ = unroll(TORCH, self.architecture, self.parameters, known, noise)
        # Early rounds get a small, fading share of the loss, which starts them on something sensible.
        loss = 0.3 * (1.0 - progress) ** 4 * objective.power_loss(torch.stack(rounds[1:-1:2], dim=1))
        if self.recipe.power_control:
            loss = loss + objective.power_loss(rounds[-1][:, None])
        else:
            draws = torch.from_numpy(rng.random(noise.shape, np.float32)).to(self.device)
            loss = loss + objective.on_off_loss(rounds[-1], self.recipe.temperature * (1.1 - progress), draws)

        warmed = min(1.0, (update + 1) / 100.0)
        self.optimizer.param_groups[0]["lr"] = (
            self.recipe.learning_rate * warmed * math.cos(progress * math.pi / 2) ** 2
        )
        self.optimizer.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(self.parameters.values(), 0.25).isfinite():
            self.optimizer.step()

        power = self._powers(rounds[-1].detach()).cpu().numpy().astype(np.float64)
        coding, gain = simulator.settings.action, simulator.known_gain  # Powers as an env would round them.
        simulator.step(coding.decode(coding.encode(power, gain).astype(np.float64), gain))
        if simulator.any_truncated:
            simulator.reset(simulator.all_rows)

    @torch.no_grad()
    def _best_noise(
        self, known: Problem, objective: Objective, n_candidates: int, rng: np.random.Generator
    ) -> torch.Tensor:
        """Only the best candidate of each problem is trained, so the candidates learn to differ."""
        n_envs, n_links = known.weights.shape
        noise = torch.from_numpy(rng.standard_normal((n_envs, n_candidates, n_links), np.float32)).to(self.device)
        noise[:, 0] = 0.0
        if n_candidates == 1:
            return noise[:, 0]
        repeated = Problem(*(part.repeat_interleave(n_candidates, dim=0) for part in known))
        logits = unroll(TORCH, self.architecture, self.parameters, repeated, noise.flatten(0, 1))[0][-1]
        # Judged on the known channel, as the deployed agent must judge them.
        worth = objective._replace(truth=known).value(self._powers(logits).view(noise.shape))
        return noise[torch.arange(n_envs), worth.argmax(dim=1)]

    def _powers(self, logits: torch.Tensor) -> torch.Tensor:
        return logits.sigmoid() if self.recipe.power_control else (logits > 0.0).float()

    def _tensors(self, simulator: Simulator, gain: np.ndarray) -> Problem:
        arrays = problem_of(gain, simulator.channel.gaps, simulator.weights)
        return Problem(*(torch.from_numpy(part).to(self.device) for part in arrays))

    def save(self, path: Path, curve: list[dict[str, float]]) -> None:
        tensors = {f"parameter/{name}": values.detach() for name, values in self.parameters.items()}
        for name, values in self.parameters.items():
            tensors |= {f"{key}/{name}": moment for key, moment in self.optimizer.state[values].items()}
        header = {"format": _CHECKPOINT_FORMAT, "version": _CHECKPOINT_VERSION}
        described = json.dumps({**header, "recipe": dataclasses.asdict(self.recipe), "curve": curve})
        with atomic_path(path) as temporary:
            temporary.write_bytes(safetensors.torch.save(tensors, {"tin_gym": described}))

    def restore(self, path: Path) -> list[dict[str, Any]]:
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


def _start(lesson: Lesson, rng: np.random.Generator) -> Simulator:
    simulator = Simulator(make_settings(**lesson.env, action="power", episode_length=_EPISODE_SLOTS), lesson.n_envs)
    simulator.reset(simulator.all_rows, rng.integers(2**62, size=lesson.n_envs).tolist())
    return simulator
