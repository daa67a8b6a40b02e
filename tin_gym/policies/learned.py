"""The shipped agents. They decide in NumPy, so they need no torch."""

import numpy as np

from tin_gym._support import checks
from tin_gym._support.files import PathLike
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.agent_file import load_agent
from tin_gym.policies.base import BuiltinPolicy
from tin_gym.policies.unrolled import NUMPY, problem_of, unroll

_NEGLIGIBLE = 1e-4  # A link with less than this share of the largest weighted rate is switched off.


class Learned(BuiltinPolicy):
    """The on/off agent, or the one at `path`.

    The network proposes `candidates` allocations in one batch, and the one with the highest weighted sum
    rate is used: by default 8 up to 64 links, and 1 beyond 256. `untrained` resets the parameters.
    """

    _shipped_name = "learned"

    def __init__(self, *, path: PathLike | None = None, candidates: int | None = None, untrained: bool = False) -> None:
        self._architecture, self._parameters = load_agent(self._shipped_name if path is None else path)
        if checks.flag("untrained", untrained):
            self._parameters = self._architecture.initial_parameters(seed=0)
        self.candidates = None if candidates is None else checks.integer("candidates", candidates, 1, 1024)
        self.power_control = self._architecture.power_control
        self._scale_free = not self._architecture.sees_backlog

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        # Noise and rounding follow this order and not the labels, so relabelling changes neither.
        order = np.lexsort((network.gain.max(axis=0), network.gain.max(axis=1), network.gain.diagonal(), weights))
        gain, weights = network.gain.take(order, 0).take(order, 1)[None], weights[order]
        gaps = np.array([network.snr_gap])
        problem = problem_of(gain, gaps, weights[None])
        n_candidates = self.candidates or min(8, max(1, 512 // network.n_links))
        noise = np.random.default_rng(0).standard_normal((n_candidates, network.n_links), np.float32)
        noise[0] = 0.0

        logits = unroll(NUMPY, self._architecture, self._parameters, problem, noise)[0][-1].astype(np.float64)
        powers = 1.0 / (1.0 + np.exp(-logits)) if self.power_control else (logits > 0.0).astype(np.float64)
        silent = ~powers.any(axis=1)
        powers[silent, logits[silent].argmax(axis=1)] = 1.0
        worths = weights * np.array([Network(gain[0], network.snr_gap_db).rates(power) for power in powers])
        best = worths.sum(axis=1).argmax()
        if self.power_control:  # A sigmoid never reaches zero.
            powers[best, worths[best] < _NEGLIGIBLE * worths[best].max()] = 0.0
        return powers[best, np.argsort(order)]


class LearnedPower(Learned):
    """The power-control agent, with the same options."""

    power_control = True
    _shipped_name = "learned-power"
