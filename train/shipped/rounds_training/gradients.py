"""Gradient steps for the agents that signal in rounds, on the weighted sum rate or towards a teacher.

The tones and the rates are smooth in the powers, so the gradient passes through every round of a few slots. In this
way a link learns what its tones should tell the others. The simulator plays each slot, which gives the next weights.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from rounds_training.mix import EPISODE_SLOTS, GRADIENT_MIX, TONE_ERRORS_DB, Part
from tin_gym._support import streams
from tin_gym._support.types import Floats32
from tin_gym.envs.settings import make_settings
from tin_gym.envs.simulator import Simulator
from tin_gym.policies.distributed.pricing import PricingRule
from tin_gym.policies.learned.rounds import LEAST_POWER, insists, slots_waited
from tin_gym.signalling.tones import ECHO_GAIN, HIGHEST_ENTRY, LOWEST_ENTRY, Tones
from tin_gym.view import View

# Links that react to each other can amplify a gradient without limit, and a few such links would drown all others. So
# no link's gradient may exceed this, in bit/s/Hz for a unit of its logit.
_STEEPEST = 3.0
_WEIGHT_DECAY = 0.01
_HEAD_START = 10.0  # A link's mean rate starts as if it had received 1 bit/s/Hz for so many slots.


class Links(NamedTuple):
    """What holds for a slot, for all links of all networks in a row. Each tensor is [links]."""

    direct: Tensor  # The gain of the link's own path.
    gap: Tensor  # The linear gap to capacity.
    weight: Tensor  # Over the task's scale.


class Past(NamedTuple):
    """What the links carry from one slot to the next. Each tensor has a row for each link."""

    power: Tensor
    heard: Tensor
    echo: Tensor
    memory: Tensor
    waited: Tensor  # The slots since the link was last served.
    received: Tensor  # The sum of its rates in this episode.
    slots: Tensor  # The slots of this episode.


@dataclass
class Descent:
    """A stage of `n_steps` gradient steps, each through so many `slots` of the episodes."""

    episodes: "Episodes"
    n_steps: int
    slots: int
    learning_rate: float
    teacher: PricingRule | None = None
    done: int = 0
    momenta: dict[str, Tensor] = field(default_factory=dict)

    def step(self, arrays: dict[str, Floats32]) -> None:
        """Change the arrays of the layers in place."""
        layers = {name: torch.from_numpy(array).requires_grad_() for name, array in arrays.items()}
        self.momenta = self.momenta or {name: torch.zeros(array.shape) for name, array in arrays.items()}
        loss = torch.stack([self.episodes.play_slot(layers, self.teacher) for _ in range(self.slots)]).sum()
        gradients = torch.autograd.grad(loss, list(layers.values()))
        self.episodes.cut_gradients()
        step_size = self.learning_rate * math.cos(self.done / self.n_steps * math.pi / 2) ** 2
        _muon_step(layers, dict(zip(layers, gradients, strict=True)), self.momenta, step_size)
        self.done += 1


def torch_row(links: Links, power: Tensor, heard: Tensor, echo: Tensor, progress: float) -> Tensor:
    """The rows of `tone_rows` under Shannon's rates, [links, entries]. `progress` is the step over the rounds."""
    full_sinr, balancing = links.direct / heard / links.gap, ECHO_GAIN * links.weight / echo
    levels = torch.stack([links.weight, links.direct, power, heard, echo, balancing]).clamp(min=1e-30)
    weight_db, gain_db, power_db, heard_db, echo_db, balancing_db = 10.0 * levels.log10()
    sinrs = torch.stack([full_sinr * power, full_sinr, full_sinr * balancing.clamp(max=1.0)])
    rate, full_power_rate, balancing_rate = sinrs.log1p() / (5.0 * math.log(2.0))
    entries = (
        4.0 * links.weight / (1.0 + links.weight) - 2.0,
        weight_db / 5.0,
        gain_db / 20.0 - 2.0,
        power_db / 20.0 + 1.0,
        heard_db / 20.0 - 1.0,
        echo_db / 20.0 - 1.0,
        rate,
        full_power_rate,
        torch.where(power > 0.0, (power_db - balancing_db) / 30.0, LOWEST_ENTRY),
        balancing_db / 20.0 + 1.0,
        balancing_rate,
        torch.full_like(power, progress),
    )
    return torch.stack(entries, dim=1).clamp(LOWEST_ENTRY, HIGHEST_ENTRY)


def torch_cell(layers: dict[str, Tensor], row: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
    """One step of `LearnedRounds`: the links' powers, [links], and their next memory."""

    def through(name: str, values: Tensor) -> Tensor:
        return torch.addmm(layers[name][-1], values, layers[name][:-1])

    of_row, of_memory = layers["from_row"], layers["from_memory"]
    seen = through("first", row).relu()
    memory = torch.gru_cell(seen, memory, of_row[:-1].T, of_memory[:-1].T, of_row[-1], of_memory[-1])
    logit = -4.0 * through("last", through("hidden", memory).relu())[:, 0] - 2.0
    if logit.requires_grad:
        steepest = _STEEPEST / len(logit)  # The loss is a mean over the links.
        logit.register_hook(lambda gradient: gradient.clamp(-steepest, steepest))
    power = torch.sigmoid(logit)
    return power * (power >= LEAST_POWER), memory


class Episodes:
    """The running episodes of the whole mix. Their links lie in one row, so that one call of the cell serves all."""

    def __init__(self, n_rounds: int, n_units: int, seed: int, rng: np.random.Generator) -> None:
        self._n_rounds, self._rng = n_rounds, rng
        self._simulators = [_started(part, streams.spread_seed(seed, n)) for n, part in enumerate(GRADIENT_MIX)]
        self._sizes = [simulator.weights.size for simulator in self._simulators]
        self._links_by_env = np.concatenate([[one.settings.n_links] * one.n_envs for one in self._simulators])
        self._errors_db = rng.choice(TONE_ERRORS_DB, len(self._links_by_env))
        zeros, ones = torch.zeros(sum(self._sizes)), torch.ones(sum(self._sizes))
        self._past = self._first = Past(zeros, ones, ones, torch.zeros(len(zeros), n_units), zeros, zeros, zeros)

    def play_slot(self, layers: dict[str, Tensor], teacher: PricingRule | None) -> Tensor:
        """Play one slot of every network, and return the loss.

        It is minus the links' mean weighted rate, or else how far their powers are from the teacher's, in logarithms.
        """
        links, cross_gains = self._slot()
        deviations = _tensor(self._errors_db.repeat(self._links_by_env) * math.log(10.0) / 10.0)
        power, heard, echo, memory, waited, received, slots = self._past
        waited = slots_waited(waited, links.direct * power / heard, self._n_rounds)
        is_insisting = insists(waited, links.weight, self._n_rounds)
        distances = []
        for step in range(self._n_rounds + 1):
            row = torch_row(links, power, heard, echo, step / max(1, self._n_rounds))
            taught = None if teacher is None else _reply(teacher, links, power, heard, echo)
            power, memory = torch_cell(layers, row, memory)
            if taught is not None:
                distances.append((power.clamp(min=LEAST_POWER) / taught.clamp(min=LEAST_POWER)).log().abs().mean())
            power = torch.where(is_insisting, 1.0, power) * (links.weight > 0.0)
            heard = _summed(power, cross_gains)
            sinr = links.direct * power / heard
            price = (ECHO_GAIN * links.weight * sinr / (1.0 + sinr) / heard).clamp(max=1.0)
            echo = _summed(price, [cross.mT for cross in cross_gains])
            errors = (deviations * _tensor(self._rng.standard_normal((2, len(power))))).exp()
            heard, echo = heard * errors[0], echo * errors[1]
        rate = torch.log2(1.0 + sinr / links.gap)
        self._past = Past(power, heard, echo, memory, waited, received + rate.detach(), slots + 1.0)
        self._advance(power.detach())
        if distances:
            return torch.stack(distances).mean()
        # The score's slope is 1 over a link's mean rate. The task's weights follow it with a lag, but tell the links
        # whose turn it is. So a rate counts by the geometric mean of the two.
        slope = (_HEAD_START + slots) / (_HEAD_START + received)
        return -((links.weight * slope).sqrt() * rate).mean()

    def cut_gradients(self) -> None:
        """Keep later gradients from reaching back to the slots so far."""
        self._past = Past(*(values.detach() for values in self._past))

    def _slot(self) -> tuple[Links, list[Tensor]]:
        """The slot's links, and the gains between them: [envs, K, K] for each size of network, with zero diagonals."""
        direct, gaps, weights, by_size = [], [], [], dict[int, list[np.ndarray]]()
        for simulator in self._simulators:
            gain, n_links = simulator.channel.true[:, 0], simulator.settings.n_links
            direct.append(gain.diagonal(axis1=1, axis2=2).ravel())
            gaps.append(simulator.channel.gaps.repeat(n_links))
            weights.append(simulator.weights.ravel() / simulator.weight_scale)
            by_size.setdefault(n_links, []).append(gain)
        cross_gains = [_tensor(np.concatenate(gains)) for gains in by_size.values()]
        for cross in cross_gains:
            cross.diagonal(dim1=1, dim2=2).zero_()
        return Links(*(_tensor(np.concatenate(part)) for part in (direct, gaps, weights))), cross_gains

    def _advance(self, power: Tensor) -> None:
        """Send the data. Episodes end by chance, so that their ages spread out."""
        ended = []
        for simulator, part in zip(self._simulators, power.double().split(self._sizes), strict=True):
            simulator.step(part.numpy().reshape(simulator.last_power.shape))
            ended.append(self._rng.random(simulator.n_envs) < 1.0 / EPISODE_SLOTS)
            if ended[-1].any():
                simulator.reset(np.flatnonzero(ended[-1]))
        if (is_new := np.concatenate(ended)).any():
            self._errors_db[is_new] = self._rng.choice(TONE_ERRORS_DB, is_new.sum())
            starts = (torch.from_numpy(np.flatnonzero(is_new.repeat(self._links_by_env))),)
            pairs = zip(self._past, self._first, strict=True)
            self._past = Past(*(now.index_put(starts, first[starts]) for now, first in pairs))


def _reply(teacher: PricingRule, links: Links, power: Tensor, heard: Tensor, echo: Tensor) -> Tensor:
    """The teacher's next powers. It reads nothing of other links, so each link can be shown as a network of its own."""
    direct, gap, weight, *readings = (one.detach().double().numpy()[:, None] for one in (*links, power, heard, echo))
    zeros = np.zeros(len(direct), np.int64)
    view = View(direct[:, None], weight, readings[0], 1.0, gaps=gap[:, 0], slot=zeros, step=zeros)
    view.tones = Tones(readings[0], readings[1], readings[2], teacher.n_rounds)
    return _tensor(teacher.decide(view)[:, 0])


def _summed(powers: Tensor, gains: list[Tensor]) -> Tensor:
    """The noise plus the tones of the other links in each link's network."""
    parts = powers.split([gain.shape[0] * gain.shape[1] for gain in gains])
    sums = [torch.bmm(part.view(len(gain), 1, -1), gain).ravel() for part, gain in zip(parts, gains, strict=True)]
    return 1.0 + torch.cat(sums)


@torch.no_grad()
def _muon_step(
    layers: dict[str, Tensor], gradients: dict[str, Tensor], momenta: dict[str, Tensor], step_size: float
) -> None:
    """A step of the Muon optimiser (Jordan et al., 2024), which sets all singular values of the momentum to 1.

    It learns several times as fast as Adam here. Torch's own Muon needs a newer torch, and computes in a precision
    that is slow on most processors.
    """
    length = float(torch.cat([gradient.ravel() for gradient in gradients.values()]).norm())
    if not 0.0 < length < math.inf:
        return
    for name, layer in layers.items():
        momenta[name].mul_(0.95).add_(gradients[name], alpha=1.0 / length)  # So no one slot can drown the others.
        left, _, right = torch.linalg.svd(momenta[name], full_matrices=False)
        layer.mul_(1.0 - step_size * _WEIGHT_DECAY)
        layer.sub_(left @ right, alpha=step_size * (0.2 if name == "last" else 1.0))


def _started(part: Part, seed: int) -> Simulator:
    simulator = Simulator(make_settings(episode_length=10**9, **part.kwargs), part.n_envs)
    simulator.reset(simulator.all_rows, [seed + env for env in range(part.n_envs)])
    return simulator


def _tensor(values: np.ndarray) -> Tensor:
    return torch.from_numpy(values.astype(np.float32))
