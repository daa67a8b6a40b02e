"""All links signal at once with two summed tones, for a few rounds, and then send data."""

import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel
from tin_gym._support import checks, streams
from tin_gym._support.batches import summed_over_bands, without_lone_band
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.credit import harm_to_others
from tin_gym.envs.observations.entries import Entry, for_each_band
from tin_gym.envs.observations.names import TONES_ROW
from tin_gym.envs.observations.scaling import box
from tin_gym.envs.protocols.base import ALL_LINKS, Protocol, ProtocolStep
from tin_gym.envs.protocols.training import DQN, SAC, AlgorithmDefaults, ProtocolTraining
from tin_gym.envs.simulator import Info, Simulator
from tin_gym.knowledge import TONES
from tin_gym.signalling.tones import N_ENTRIES, Tones, checked_n_rounds, exchange_tones, tone_rows
from tin_gym.view import View

State = dict[str, np.ndarray]  # `power`, `heard` and `echo`, each [envs, bands, K], and the number of the next `step`.

_ERRORS_START = 1 << 43  # The tones' errors use a key's subkeys from here on, past those of `Simulator.uniforms`.
_PPO = {
    "n_steps": 16,
    "batch_size": 1024,
    "n_epochs": 2,
    "learning_rate": 3e-3,
    "ent_coef": 0.01,
    "policy_kwargs": {"activation_fn": "ReLU", "net_arch": {"pi": [64, 64], "vf": [64]}},
}


@dataclass(frozen=True)
class Rounds(Protocol):
    """In every step, each link picks a power and sends at it: a tone at first, and data in the slot's last step.

    Each receiver hears the sum of the other links' tones, and echoes the price that it puts on interference. Each
    transmitter hears the sum of those echoes. Tones cross the true channel, band by band.

    A step's reward is the weighted rate that each link would have at the powers just chosen, less the price of its
    power, over the mean weight.

    Args:
        n_rounds: The rounds of tones before the data. With 0, links have only the readings of the last slot's data.
        tone_error_db: The standard deviation of a log-normal error, which each reading gets on its own.
    """

    n_rounds: int = 3
    tone_error_db: float = 0.0

    who_acts = ALL_LINKS
    observation = "tones"
    knowledge = TONES
    has_own_reward = True
    takes_antennas = False
    conditions = ("tone_error_db",)
    policies = ("pricing", "power-law-pricing", "flashlinq-parallel", "learned-rounds")
    training = ProtocolTraining(
        ppo=AlgorithmDefaults(32, 4_000_000, _PPO),
        sac=AlgorithmDefaults(2, 300_000, SAC),
        dqn=AlgorithmDefaults(4, 1_000_000, DQN),
        discount=0.0,  # Each step's reward already judges its powers in full, so later rewards only add noise.
        rival="power-law-pricing",
    )

    def __post_init__(self) -> None:
        vars(self)["n_rounds"] = checked_n_rounds(self.n_rounds)
        vars(self)["tone_error_db"] = checks.number("tone_error_db", self.tone_error_db, 0.0, 100.0)

    @property
    def is_random(self) -> bool:
        return self.tone_error_db > 0.0

    def steps_per_slot(self, n_links: int) -> int:
        return self.n_rounds + 1

    def start_slot(self, simulator: Simulator) -> State:
        shape = simulator.last_power.shape
        first_step = np.zeros(simulator.n_envs, np.int64)
        return {"power": np.zeros(shape), "heard": np.ones(shape), "echo": np.ones(shape), "step": first_step}

    def next_slot(self, state: State, simulator: Simulator) -> State:
        return {**state, "step": np.zeros(simulator.n_envs, np.int64)}

    def step(self, state: State, power: Floats, simulator: Simulator) -> ProtocolStep:
        power = np.ascontiguousarray(power)
        own = simulator.signalled_weights
        weights, scale = (simulator.weights, simulator.weight_scale) if own is None else (own, 1.0)
        heard, echo = exchange_tones(simulator.channel.true, power, weights, scale)
        if self.tone_error_db > 0.0:
            numbers = simulator.slots * (self.n_rounds + 1) + state["step"]
            _add_errors(simulator.episodes.keys, numbers, self.tone_error_db * math.log(10.0) / 10.0, heard, echo)
        after = {"power": power, "heard": heard, "echo": echo, "step": state["step"] + 1}
        rates = simulator.rate_model.rates(simulator.channel.true, power, simulator.channel.gaps)
        return ProtocolStep(
            after, power, _rewards(simulator, simulator.all_rows, power, rates), self._info(after, has_stepped=True)
        )

    def harm_to_others(self, power: Floats, simulator: Simulator) -> Floats:
        return harm_to_others(simulator, power, functools.partial(_rewards, simulator))

    def shown(self, state: State, simulator: Simulator) -> dict[str, Any]:
        readings = state["power"], state["heard"], state["echo"]
        return {"tones": Tones._make((*map(without_lone_band, readings), self.n_rounds))}

    def drawn(self, state: State, row: int) -> tuple[Floats, str] | None:
        step = int(state["step"][row])
        return (state["power"][row], f"round {step} of {self.n_rounds}") if step else None

    def blank_info(self, simulator: Simulator) -> Info:
        return self._info(self.start_slot(simulator), has_stepped=False)

    def _info(self, state: State, has_stepped: bool) -> Info:
        info = {"heard": without_lone_band(state["heard"]).copy(), "echo": without_lone_band(state["echo"]).copy()}
        if self.n_rounds == 0:  # The envs add this key only where a slot has several steps.
            info["slot_ended"] = np.full(len(state["step"]), has_stepped)
        return info


@dataclass(frozen=True)
class TonesObservation(AnyBands):
    """A row for each link, from its own weight, gain and power, its two readings and the number of the step.

    The *balancing power* is 100 w / (s `echo`). At about that power, sending louder would cost the others as much as
    the link gains. On several bands, a row holds that of each band in turn.
    """

    knowledge = TONES
    shows_history = shows_limits = True

    def for_env(self, settings: Any) -> Self:
        """Refuse a protocol that has no tones."""
        if not isinstance(settings.protocol, Rounds):
            raise ValueError("observation='tones' shows what links read in rounds of tones; pass protocol='rounds'")
        return self

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box with a row for each link."""
        return box(n_links, self.n_bands * N_ENTRIES)

    def encode(self, view: View) -> Any:
        """The rows as float32, [envs, K, entries]."""
        return tone_rows(view).reshape(*view.weights.shape, -1)

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry of a row."""
        return for_each_band(self.n_bands, TONES_ROW)

    def lower_bounds(self, n_links: int) -> Any:
        """The least value that each entry of one env's observation can have."""
        row = [0.0 if entry.name.endswith(("rate", "step")) else -2.0 for entry in TONES_ROW]
        return np.tile(row, (n_links, self.n_bands))


def _rewards(simulator: Simulator, envs: Ints, power: Floats, rates: Floats) -> Floats:
    """The links' terms of the reward, in place of the rates, for a batch of cases that each have their env."""
    task = simulator.settings.task
    rules = simulator.data_share, bool(task.weights_cap_rates), float(task.power_price)
    _turn_into_rewards(rates, summed_over_bands(power), simulator.weights, envs, rules)
    return rates


@kernel
def _turn_into_rewards(rates: Floats, power: Floats, weights: Floats, envs: Ints, rules: tuple[Any, ...]) -> None:
    data_share, weights_cap_rates, price = rules
    for case, env in enumerate(envs):
        mean = weights[env].sum() / weights.shape[1] or 1.0
        for link in range(rates.shape[1]):
            useful = min(data_share * rates[case, link], weights[env, link] if weights_cap_rates else math.inf)
            rates[case, link] = (weights[env, link] * useful - price * power[case, link]) / mean


@kernel
def _add_errors(keys: Keys, numbers: Ints, deviation: float, heard: Floats, echo: Floats) -> None:
    """`numbers` counts each env's steps, so that an error does not depend on the batch or on what the links did."""
    n_envs, n_bands, n_links = heard.shape
    for env in range(n_envs):
        key = streams.subkey(keys[env], _ERRORS_START + numbers[env])
        for band in range(n_bands):
            for link in range(n_links):
                place = 4 * (band * n_links + link)
                heard[env, band, link] *= math.exp(deviation * streams.normal(key, place))
                echo[env, band, link] *= math.exp(deviation * streams.normal(key, place + 2))
