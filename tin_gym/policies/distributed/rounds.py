"""The base of the policies in which all links signal at once, with two summed tones in each round."""

import abc
import functools
import json
from importlib import resources
from typing import Any

import numpy as np

from tin_gym._support import checks
from tin_gym._support.batches import with_band_axis, without_lone_band
from tin_gym._support.types import Floats
from tin_gym.knowledge import TONES
from tin_gym.network import Network
from tin_gym.policies.base import RememberingPolicy
from tin_gym.rates import rate_model_of
from tin_gym.signalling.tones import Tones, checked_n_rounds, exchange_tones
from tin_gym.view import View

FAIR_WEIGHT_SCALE = 30.0
RANGE_DB = 100  # How far below full power the action of these policies reaches.


class RoundsPolicy(RememberingPolicy):
    """Each link chooses its next power from what the rounds protocol lets it know.

    In an env of that protocol, `decide` is asked in every step, and the tones cross the true channel. Anywhere else,
    `allocate` plays a slot's rounds itself, on the gains that it is given. Both go on from the slot before.

    Args:
        n_rounds: The rounds of tones before the data.
        weight_scale: For `allocate`, the task's constant by which the echoes are scaled. The default is Fair's.
    """

    knowledge = TONES
    power_control = True
    batched = True

    def __init__(self, n_rounds: int, weight_scale: float) -> None:
        self.n_rounds = checked_n_rounds(n_rounds)
        self.weight_scale = checks.number("weight_scale", weight_scale, above=0.0)
        super().__init__()

    @classmethod
    def options_for(cls, settings: Any) -> dict[str, Any]:
        """The env's own rounds and its task's scale of weights, where they differ from the defaults."""
        scale = settings.task.weight_scale(settings.n_links)
        return rounds_option(settings) | ({} if scale == FAIR_WEIGHT_SCALE else {"weight_scale": scale})

    @property
    def signalling_rounds(self) -> int:
        """The rounds that a slot pays for."""
        return self.n_rounds

    @property
    def env_kwargs(self) -> dict[str, Any]:
        """The benchmark plays it under the rounds protocol, with any power down to -100 dB."""
        return {"protocol": "rounds", "n_rounds": self.n_rounds, "action": {"name": "power", "range_db": RANGE_DB}}

    def forget(self) -> None:
        super().forget()
        self._memory: np.ndarray | None = None

    def decide(self, view: View) -> Floats:
        """The powers of one step of a batch of envs under the rounds protocol, [envs, K] or [envs, bands, K].

        If the envs have more rounds than the policy, its links repeat their last tones in the others.
        """
        if view.tones is None or view.tones.n_rounds < self.n_rounds:
            raise ValueError(
                f"{type(self).__name__} needs an env with protocol='rounds' and n_rounds={self.n_rounds}; "
                "make the env so, or call allocate"
            )
        last_power = with_band_axis(view.tones.power, 3)
        self._refuse_bands(last_power.shape[1])
        memory = self._first_memory(*view.weights.shape)
        if self._memory is not None and self._memory.shape == memory.shape:
            is_running = (view.slot > 0) | (view.step > 0)
            memory[is_running] = self._memory[is_running]
        view = view.copy() if view.tones.n_rounds > self.n_rounds else view
        view.tones = view.tones._replace(n_rounds=self.n_rounds)
        power, self._memory = self._choose(view, memory)
        if (is_done := view.step > self.n_rounds).any():
            power[is_done], self._memory[is_done] = last_power[is_done], memory[is_done]
        return without_lone_band(power * (view.weights > 0.0)[:, None])

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        gain, weights = network.band_gains[None].copy(), weights[None].copy()
        if self._last_on(network) is None:
            noise = np.ones(gain.shape[:3])
            self._tones = Tones(np.zeros(noise.shape), noise, noise, self.n_rounds)
            self._own_memory = self._first_memory(1, network.n_links)
        view = View(gain, weights, self._tones.power, self.weight_scale, gaps=np.array([network.snr_gap]))
        view.rate_model = rate_model_of(network.rate_model, network.sinr_cap_db)
        view.uniforms = lambda count: self._rng.random((1, count))
        for step in range(self.n_rounds + 1):
            view.tones, view.step = self._tones, np.array([step])
            power, self._own_memory = self._choose(view, self._own_memory)
            power = power * (weights > 0.0)[:, None]
            self._tones = Tones(power, *exchange_tones(gain, power, weights, self.weight_scale), self.n_rounds)
        self._last_power = power[0]
        return power[0].copy()

    def _first_memory(self, n_envs: int, n_links: int) -> np.ndarray:
        """What each link remembers at the start of an episode, [envs, K, ...]."""
        return np.zeros((n_envs, n_links, 0))

    @abc.abstractmethod
    def _choose(self, view: View, memory: np.ndarray) -> tuple[Floats, np.ndarray]:
        """Return new arrays of the step's powers, [envs, bands, K], and of the links' next memory."""


def rounds_option(settings: Any) -> dict[str, int]:
    """The option `n_rounds`, if the env's protocol has another than the usual."""
    n_rounds = vars(settings.protocol).get("n_rounds", 3)
    return {} if n_rounds == 3 else {"n_rounds": n_rounds}


def tuned_options(rule: str, n_rounds: int, **given: float | None) -> dict[str, Any]:
    """The options that are given, and for the others, those tuned for the most rounds up to `n_rounds`."""
    by_rounds = _tuned_rules()[rule]
    nearest = max((rounds for rounds in by_rounds if int(rounds) <= n_rounds), key=int, default=next(iter(by_rounds)))
    return by_rounds[nearest] | {name: value for name, value in given.items() if value is not None}


@functools.cache
def _tuned_rules() -> Any:
    return json.loads(resources.files("tin_gym.policies.distributed").joinpath("tuned_rounds.json").read_bytes())
