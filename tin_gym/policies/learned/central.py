"""The learned policies that know the whole network. They decide in compiled code, so they need no torch."""

import functools
import math
from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support import checks
from tin_gym._support.files import PathLike
from tin_gym._support.types import Floats, Floats32
from tin_gym.envs.settings import Settings
from tin_gym.network import Network
from tin_gym.players.base import UnfitError
from tin_gym.policies.base import BuiltinPolicy
from tin_gym.policies.learned.files import load_agent
from tin_gym.policies.learned.unrolled import problem_of
from tin_gym.policies.learned.unrolled_kernel import cell_of, last_logits
from tin_gym.rates import capacity, fill_interference

_NEGLIGIBLE = 1e-4  # A link with less than this share of the largest weighted rate is switched off.
_NO_GRAPHS = "fails on conflict graphs, whose gains are unlike any that it was trained on; use graph-search"


class Learned(BuiltinPolicy):
    """A trained neural network that switches links on or off, from all gains and weights on one band.

    It proposes several allocations, and the one with the highest weighted sum rate is used.

    Args:
        path: An agent's file, as `tin-gym train` writes it. By default the shipped agent is used.
        candidates: How many allocations to propose. By default 8 up to 64 links, falling to 1 beyond 256.
        untrained: Whether to reset the parameters to those before training, for comparison.
    """

    one_band = True
    _shipped_name = "learned"

    def __init__(self, *, path: PathLike | None = None, candidates: int | None = None, untrained: bool = False) -> None:
        architecture, parameters = load_agent(self._shipped_name if path is None else path)
        if checks.flag("untrained", untrained):
            parameters = architecture.initial_parameters(seed=0)
        self._cell = cell_of(architecture, parameters)
        self.candidates = None if candidates is None else checks.integer("candidates", candidates, 1, 1024)
        self.power_control = architecture.power_control
        self._scale_free = not architecture.sees_backlog

    @staticmethod
    def options_for(settings: Settings) -> dict[str, Any]:
        """It has none to choose, and refuses conflict graphs."""
        if settings.is_on_conflict_graphs:
            raise UnfitError(_NO_GRAPHS)
        return {}

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        if network.is_conflict_graph:
            raise ValueError(f"{type(self).__name__} {_NO_GRAPHS}")
        # Noise and rounding follow this order and not the labels, so relabelling changes neither.
        order = np.lexsort((network.gain.max(axis=0), network.gain.max(axis=1), network.gain.diagonal(), weights))
        gain, weights, gap = network.gain.take(order, 0).take(order, 1), weights[order], network.snr_gap
        noise = _noise(self.candidates or min(8, max(1, 512 // network.n_links)), network.n_links)
        logits = last_logits(self._cell, problem_of(gain[None], np.array([gap]), weights[None]), noise)
        power = np.empty(network.n_links)
        power[order] = _best_candidate(gain, gap, weights, logits, self.power_control)
        return power


class LearnedPower(Learned):
    """A trained neural network that chooses each link's power. It takes the arguments of `Learned`."""

    power_control = True
    _shipped_name = "learned-power"


@functools.lru_cache(maxsize=8)
def _noise(n_candidates: int, n_links: int) -> Floats32:
    """Return the fixed random inputs [candidates, links] that make the candidates differ."""
    noise = np.random.default_rng(0).standard_normal((n_candidates, n_links), np.float32)
    noise[0] = 0.0
    noise.flags.writeable = False
    return noise


@kernel_part
def _fill_power(logits: Floats32, power_control: bool, power: Floats) -> None:
    """Turn logits into powers. If no link would send, the one with the highest logit does."""
    highest = 0
    for link in range(len(logits)):
        logit = np.float64(logits[link])
        if power_control:
            power[link] = 1.0 / (1.0 + math.exp(-logit))
        else:
            power[link] = 1.0 if logit > 0.0 else 0.0
        if logit > logits[highest]:
            highest = link
    if power[highest] == 0.0:
        power[highest] = 1.0


@kernel
def _best_candidate(gain: Floats, gap: float, weights: Floats, logits: Floats32, power_control: bool) -> Floats:
    """Return the powers of the candidate with the highest weighted sum rate; among equals, of the first."""
    n_links = len(weights)
    power, best = np.empty(n_links), np.empty(n_links)
    heard, weighted_rates = np.empty(n_links), np.empty(n_links)
    best_total = 0.0
    for candidate in range(len(logits)):
        _fill_power(logits[candidate], power_control, power)
        fill_interference(gain, power, heard)
        total = largest = 0.0
        for link in range(n_links):
            weighted_rates[link] = weights[link] * capacity(gain[link, link] * power[link] / (gap * heard[link]))
            total += weighted_rates[link]
            largest = max(largest, weighted_rates[link])
        if candidate == 0 or total > best_total:
            best_total = total
            for link in range(n_links):
                # A sigmoid never reaches zero.
                negligible = power_control and weighted_rates[link] < _NEGLIGIBLE * largest
                best[link] = 0.0 if negligible else power[link]
    return best
