"""The shipped agents that take turns, and so need only signalling. They decide in compiled code, without torch."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tin_gym._support import checks
from tin_gym._support.files import PathLike
from tin_gym._support.types import Floats
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import SIGNALLING
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy
from tin_gym.policies.learned.files import SHIPPED, load_arrays, save_arrays
from tin_gym.policies.learned.local_kernel import Perceptron, new_scratch, play_on
from tin_gym.rates import RateModel, rate_model_of
from tin_gym.signalling.turn_row import OWN_FEATURES, RIVAL_FEATURES
from tin_gym.signalling.turns import OFFER, PRIORITIES, first_announcements, order_of

FORMAT, VERSION = "tin-gym-local-agent", 1
# The agents ignore these entries of the observation, the price of power and the weight's size, which vary by task.
UNSEEN_ENTRIES = 4, 10
_PRIORITY = "weighted_rate"
_NO_KEYS, _NO_SLOTS = np.empty(0, np.uint64), np.empty(0, np.int64)  # Only a random priority reads them.


class LearnedLocal(BuiltinPolicy):
    """The shipped on/off agent that needs only signalling.

    Links decide in turn, by falling weight times interference-free rate. Each runs the same small perceptron on its
    turn observation.

    Args:
        path: The file of another such agent, as `train/shipped/learned_local.py` writes it.
        capped: Whether the weights are backlogs, beyond which a rate is of no use.
    """

    knowledge = SIGNALLING
    priority = _PRIORITY
    _shipped_name = "learned-local"

    def __init__(self, *, path: PathLike | None = None, capped: bool = False) -> None:
        self._net = load_local_agent(SHIPPED / self._shipped_name if path is None else path)
        self.capped = checks.flag("capped", capped)
        self.power_control = len(self._net.levels) > 2
        self._scale_free = not capped
        self._work = new_scratch(self._net, 1, 1)  # Kept between decisions, which saves a tenth of a small one's time.

    @staticmethod
    def options_for(settings: Settings) -> dict[str, bool]:
        """Whether the task's weights are backlogs."""
        return {"capped": True} if settings.task.weights_cap_rates else {}

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        gain, model = network.band_gains, rate_model_of(network.rate_model, network.sinr_cap_db)
        gaps = np.array([network.snr_gap])
        announcements, rules = announcements_for(gain[None], gaps, weights[None], model, self.capped)
        n_bands, n_links, _ = gain.shape
        work = self._work
        if work.senders.shape != (n_bands, n_links):
            work = self._work = new_scratch(self._net, n_bands, n_links)
        play_on(self._net, announcements, gain, rules, order_of(announcements[0]), work)
        return announcements[:, OFFER].copy()


class LearnedLocalPower(LearnedLocal):
    """As `LearnedLocal`, with the same options, but a link chooses among silence and 7 powers that are 6 dB apart."""

    power_control = True
    _shipped_name = "learned-local-power"


def announcements_for(
    gain: Floats, gaps: Floats, weights: Floats, model: RateModel, capped: bool
) -> tuple[Floats, Any]:
    """The announcements before a slot's first turn, in the agents' order, and the `rules` of their observations.

    The gains are [envs, bands, K, K], the linear SNR gaps [envs] and the weights [envs, K].
    """
    setup = model.code, model.sinr_cap or math.inf, PRIORITIES.index(_PRIORITY), capped
    return first_announcements(gain, gain, gaps, weights, _NO_KEYS, _NO_SLOTS, setup), (model.code, 0.0, 1.0)


def save_local_agent(path: PathLike, net: Perceptron, training: Mapping[str, Any]) -> None:
    """Write an agent to `path`, as .safetensors and .json. `training` is stored as a record of how it was made."""
    save_arrays(path, net._asdict(), {"format": FORMAT, "version": VERSION, "training": training})


def load_local_agent(path: PathLike) -> Perceptron:
    """Read an agent that `save_local_agent` wrote, and check that its layers fit together."""
    _, arrays = load_arrays(Path(path), FORMAT, VERSION)
    typed: dict[str, Any] = {
        name: one.astype(float if name == "levels" else np.float32) for name, one in arrays.items()
    }
    try:
        net = Perceptron(**typed)
        layers = net.first, net.second, net.last
        inputs, outputs = zip(*(layer[1:].shape for layer in layers), strict=True)
        fits = (*inputs, net.levels.size) == (net.highest.size, *outputs) and net.levels.ndim == net.highest.ndim == 1
    except (TypeError, ValueError, IndexError):
        fits = False
    if not fits or net.highest.size < OWN_FEATURES or (net.highest.size - OWN_FEATURES) % RIVAL_FEATURES:
        raise ValueError(f"{path} does not hold the layers of an agent that takes turns; train it again")
    if len(net.levels) < 2 or net.levels[0] != 0.0 or net.levels[-1] != 1.0 or (np.diff(net.levels) < 0.0).any():
        raise ValueError(f"{path}: levels must rise from 0, which is silence, to 1")
    return net
