"""The shipped agents that take turns, and so need only signalling. They decide in compiled code, without torch."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tin_gym._support import checks
from tin_gym._support.files import PathLike
from tin_gym._support.types import Floats
from tin_gym.knowledge import SIGNALLING
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy
from tin_gym.policies.distributed.announcements import OFFER, OWN_FEATURES, RIVAL_FEATURES, first_announcements
from tin_gym.policies.learned.files import SHIPPED, load_arrays, save_arrays
from tin_gym.policies.learned.local_kernel import Perceptron, play_on
from tin_gym.policies.linq.rules import PRIORITIES
from tin_gym.rates import RateModel, rate_model_of

FORMAT, VERSION = "tin-gym-local-agent", 1
UNSEEN_ENTRIES = 4, 10  # The price of power and the weight's own size, which need a task's scale.
_PRIORITY = "weighted_rate"


class LearnedLocal(BuiltinPolicy):
    """Links decide in turn, by falling weighted rate, each by one small network on its turn observation.

    With `capped`, the weights are backlogs, beyond which a rate is of no use. `path` is of another such agent.
    """

    knowledge = SIGNALLING
    priority = _PRIORITY
    _shipped_name = "learned-local"

    def __init__(self, *, path: PathLike | None = None, capped: bool = False) -> None:
        self._net = load_local_agent(SHIPPED / self._shipped_name if path is None else path)
        self.capped = checks.flag("capped", capped)
        self.power_control, self._scale_free = len(self._net.levels) > 2, not capped

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        gain, model = network.band_gains, rate_model_of(network.rate_model, network.sinr_cap_db)
        boards, rules = announcements_for(gain[None], np.array([network.snr_gap]), weights[None], model, self.capped)
        play_on(self._net, boards, gain, rules, network.n_links)
        return boards[:, OFFER].reshape(network.gain.shape[:-1]).copy()


class LearnedLocalPower(LearnedLocal):
    """The same, with a choice of powers."""

    power_control = True
    _shipped_name = "learned-local-power"


def announcements_for(
    gain: Floats, gaps: Floats, weights: Floats, model: RateModel, capped: bool
) -> tuple[Floats, Any]:
    """A batch's boards before the first turn, and the rules of their observations."""
    setup = model.code, model.sinr_cap or math.inf, PRIORITIES.index(_PRIORITY), capped
    unused = np.zeros(len(gain), np.uint64), np.zeros(len(gain), np.int64)
    return first_announcements(gain, gain, gaps, weights, *unused, setup), (model.code, 0.0, 1.0)


def save_local_agent(path: PathLike, net: Perceptron, training: Mapping[str, Any]) -> None:
    save_arrays(path, net._asdict(), {"format": FORMAT, "version": VERSION, "training": training})


def load_local_agent(path: PathLike) -> Perceptron:
    _, arrays = load_arrays(Path(path), FORMAT, VERSION)
    typed: dict[str, Any] = {
        name: one.astype(float if name == "levels" else np.float32) for name, one in arrays.items()
    }
    try:
        net = Perceptron(**typed)
        layers = net.first, net.second, net.last
        inputs, outputs = zip(*((rows - 1, columns) for rows, columns in (one.shape for one in layers)), strict=True)
        fits = (*inputs, net.levels.size) == (net.highest.size, *outputs) and net.levels.ndim == net.highest.ndim == 1
    except (TypeError, ValueError):
        fits = False
    if not fits or net.highest.size < OWN_FEATURES or (net.highest.size - OWN_FEATURES) % RIVAL_FEATURES:
        raise ValueError(f"{path} does not hold the layers of an agent that takes turns; train it again")
    if len(net.levels) < 2 or net.levels[0] != 0.0 or net.levels[-1] != 1.0 or (np.diff(net.levels) < 0.0).any():
        raise ValueError(f"{path}: levels must rise from 0, which is silence, to 1")
    return net
