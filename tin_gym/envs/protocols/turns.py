"""Links decide one after another in order of priority, as in the LinQ rules. A step is one link's decision.

The state is a table of what the links have announced, [envs, bands, layers, K]. `tin_gym.signalling` defines it.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym._numba.compile import joined_kernel, kernel, kernel_part
from tin_gym._support import checks
from tin_gym._support.batches import summed_over_bands, without_lone_band
from tin_gym._support.parts import declared
from tin_gym._support.types import Bools, Floats, Floats32, Ints
from tin_gym.envs.protocols.base import ONE_LINK, FusedStep, Protocol, ProtocolStep
from tin_gym.envs.protocols.training import DQN, LINK_PPO, SAC, TD3, AlgorithmDefaults, ProtocolTraining
from tin_gym.envs.rewards import total_rewards
from tin_gym.envs.simulator import Info, Simulator, info_of_one_env
from tin_gym.knowledge import SIGNALLING
from tin_gym.rates import heard_with, rate_of
from tin_gym.signalling.turns import (
    CAP,
    HEARD,
    INFO_POWER,
    INFO_RATES,
    OFFER,
    PRIORITIES,
    SOLO_WEIGHTED_RATE,
    TOP_RATE,
    TRUE_HEARD,
    TRUE_RATE,
    TRUE_SIGNAL,
    WAITING,
    WEIGHT,
    WORTH,
    Turn,
    announce,
    deciding_link,
    first_announcements,
    order_of,
)

_PPO = {**LINK_PPO, "n_steps": 16, "gae_lambda": 1.0}
# A long slot needs longer rollouts, and less of its distant turns' noise in each advantage.
_MIXED_PPO = {**LINK_PPO, "n_steps": 64, "gae_lambda": 0.98, "ent_coef": 0.005}
# A turn's harm shows in the turns after it, so the targets sum four rewards.
_OFF_POLICY = {
    "n_steps": 4,
    "tau": 0.02,
    "learning_rate": 1e-3,
    "gradient_steps": 1,
    "policy_kwargs": {"net_arch": [64, 64]},
}


@dataclass(frozen=True)
class Turns(Protocol):
    """One link after another sets its power, knowing what those before it chose.

    A turn's reward is the change that it makes in the true weighted sum rate, less the price of its power. It is
    divided by the largest weighted rate that any link would have alone, so that long queues do not pay more.

    Args:
        priority: The order of the links. It falls with `"weighted_rate"` without interference or with `"weight"`, or it
            is `"random"`.
    """

    priority: str = "weighted_rate"

    who_acts = ONE_LINK
    observation = "turn"
    knowledge = SIGNALLING
    has_own_reward = True
    training = ProtocolTraining(
        ppo=AlgorithmDefaults(512, 1_250_000, _PPO),
        sac=AlgorithmDefaults(64, 1_000_000, {**SAC, **_OFF_POLICY}),
        td3=AlgorithmDefaults(64, 1_200_000, {**TD3, **_OFF_POLICY, "action_noise": 0.5}),
        dqn=AlgorithmDefaults(64, 1_000_000, {**DQN, "n_steps": 4}),
        mixed_ppo=AlgorithmDefaults(256, 1_250_000, _MIXED_PPO),
        discount=0.999,
        slot_is_horizon=True,
        rival="greedy-tuned",
    )

    def __post_init__(self) -> None:
        checks.one_of("priority", self.priority, PRIORITIES)

    def steps_per_slot(self, n_links: int) -> int:
        return n_links

    def rounds(self, n_links: int) -> int:
        return n_links

    def start_slot(self, simulator: Simulator) -> Floats:
        channel, model, task = simulator.channel, simulator.rate_model, simulator.settings.task
        setup = model.code, model.sinr_cap or math.inf, PRIORITIES.index(self.priority), bool(task.weights_cap_rates)
        slot = channel.known, channel.true, channel.gaps, simulator.weights, simulator.episodes.keys, simulator.slots
        tables = first_announcements(*slot, setup)
        return tables.reshape(simulator.n_envs, -1, *tables.shape[1:])

    def step(self, state: Floats, power: Floats, simulator: Simulator) -> ProtocolStep:
        channel, after = simulator.channel, state.copy()
        rewards, links = np.empty(len(state)), self.deciding_links(state)
        rules, data_share = _rules(simulator), simulator.data_share
        _play_turns(state, channel.known, channel.true, links, power, rules, data_share, after, rewards)
        so_far = shown = after[:, :, INFO_POWER]
        if channel.antennas:
            shown, rewards = _played_again(state[:, 0], after[:, 0], simulator)
        info = {"rates": summed_over_bands(after[:, :, INFO_RATES]), "power": without_lone_band(shown), "link": links}
        return ProtocolStep(after, so_far, rewards, info)

    def shown(self, state: Floats, simulator: Simulator) -> dict[str, Any]:
        return {"turn": TurnView(state, _rules(simulator))}

    def blank_info(self, simulator: Simulator) -> Info:
        return {"link": np.full(simulator.n_envs, -1)}

    def deciding_links(self, state: Floats) -> Ints:
        links = np.empty(len(state), np.int64)
        _fill_deciding_links(state, links)
        return links

    def turn(self, state: Floats, row: int) -> Turn:
        order, shown = order_of(state[row, 0]), TurnView(state[row : row + 1], ())
        n_decided = np.count_nonzero(shown.decided)
        return Turn(int(order[n_decided]), order[:n_decided], shown.power[0])

    def fused_step(self, simulator: Simulator, action: Any, observation: Any, own_reward: bool) -> FusedStep | None:
        action_has_kernel = declared(action, "decode_kernel", ("decode",))
        if action_has_kernel and declared(observation, "turn_kernel", ("encode",)) and simulator.settings.n_bands == 1:
            return _FusedTurn(self, simulator, action, observation, own_reward)
        return None


class TurnView:
    """`view.turn`: who decides now in each env, and what the links before it chose."""

    def __init__(self, announcements: Floats, rules: tuple[Any, ...]) -> None:
        self.announcements, self.rules = announcements, rules

    @property
    def link(self) -> Ints:
        """[envs], the link that decides now."""
        return Turns().deciding_links(self.announcements)

    @property
    def decided(self) -> Bools:
        """[envs, K], whether each link has had its turn in this slot."""
        return self.announcements[:, 0, WAITING] == 0.0

    @property
    def power(self) -> Floats:
        """[envs, K] or [envs, bands, K], the shares of full power chosen so far. A link that still waits has 0."""
        return without_lone_band(self.announcements[:, :, OFFER] * (1.0 - self.announcements[:, :, WAITING]))

    @property
    def heard(self) -> Floats:
        """The noise plus the interference of those powers at each receiver, over the noise, in the same shape."""
        return without_lone_band(self.announcements[:, :, HEARD]).copy()


class _FusedTurn:
    """A single env's action, turn and next observation in one compiled call. A batch gains too little from that."""

    observes = True

    def __init__(self, protocol: Turns, simulator: Simulator, action: Any, observation: Any, own_reward: bool) -> None:
        self._parts = protocol, simulator, action, observation, own_reward
        self._kernel = _joined(action.decode_kernel, observation.turn_kernel)
        self._rules, self._shape = _rules(simulator), (1, *observation.space(1).shape)
        self._task_shapes = tuple(simulator.info_shapes()[1].items())
        self._known: object = None

    def step(self, state: Floats, actions: Any, single: bool) -> tuple[Any, Any, Any, Info] | None:
        if not single:
            return None
        protocol, simulator, action, observation, own_reward = self._parts
        if simulator.known is not self._known:
            self._arguments, self._known = action.kernel_arguments(simulator.known.gain), simulator.known
        channel, after, seen = simulator.state.channel, state.copy(), np.empty(self._shape, np.float32)
        number = float(actions.item() if type(actions) is np.ndarray else actions)
        reward, link, ends = self._kernel(
            number, self._arguments, state, channel.known, channel.true, self._rules, simulator.data_share, after, seen
        )
        if link < 0:
            return None
        reward = reward if own_reward else 0.0
        if ends:
            terms, of_slot = simulator.step(after[:, :, INFO_POWER].copy())
            after, info = protocol.start_slot(simulator), info_of_one_env(of_slot)
            observation.turn_kernel(after[0], simulator.channel.known, self._rules, seen)
            reward = reward if own_reward else total_rewards(terms).item()
        else:
            simulator.clock += 1
            info = {"rates": after[0, 0, INFO_RATES], "power": after[0, 0, INFO_POWER]}
            for name, shape in self._task_shapes:
                info[name] = np.zeros(shape) if shape else 0.0
        info["link"], info["slot_ended"] = link, ends
        return after, seen[0], reward, info

    def __reduce__(self) -> tuple[Any, ...]:
        # Numba would pickle the joined kernel as source, and the copy would compile it again.
        return type(self), self._parts


@functools.cache
def _joined(decode: Callable[..., bool], observe: Callable[..., None]) -> Callable[..., Any]:
    @joined_kernel
    def play_and_observe(
        number: float,
        arguments: Any,
        before: Floats,
        known: Floats,
        true: Floats,
        rules: Any,
        data_share: float,
        after: Floats,
        seen: Floats32,
    ) -> tuple[float, int, bool]:
        """Returns the reward, the link and whether it was the slot's last. The link is -1 if the action is refused."""
        numbers = np.empty((2, 1, 1, 1))
        numbers[0, 0, 0, 0] = number
        if not decode(numbers[0, 0, 0], arguments, numbers[1]):
            return 0.0, -1, False
        own, power = deciding_link(before[0, 0]), numbers[1, 0, 0, 0]
        reward = _play(before[0, 0], known[0, 0], true[0, 0], own, power, rules, data_share, after[0, 0])
        is_last = True
        for link in range(after.shape[3]):
            is_last &= after[0, 0, WAITING, link] == 0.0
        if not is_last:
            observe(after[0], known, rules, seen)
        return reward, own, is_last

    return play_and_observe


def _played_again(before: Floats, after: Floats, simulator: Simulator) -> tuple[Floats, Floats]:
    """Beams and shares change the gains, so enter the true rates anew. Returns the shared powers and the rewards."""
    gain, power, _ = simulator.send(after[:, None, INFO_POWER].copy())
    rates = simulator.data_share * simulator.rate_model.rates(gain, power, simulator.channel.gaps)
    worths = after[:, WEIGHT] * np.minimum(after[:, CAP], rates) - simulator.settings.task.power_price * power[:, 0]
    after[:, TRUE_RATE], after[:, INFO_RATES], after[:, WORTH] = rates, rates, worths
    largest = after[:, SOLO_WEIGHTED_RATE].max(axis=1)
    return power, (worths - before[:, WORTH]).sum(axis=1) / np.where(largest > 0.0, largest, 1.0)


def _rules(simulator: Simulator) -> tuple[Any, ...]:
    """What the kernels need of the env: the rate model's code, the price of full power and the scale of the weights."""
    return simulator.rate_model.code, float(simulator.settings.task.power_price), simulator.weight_scale


@kernel
def _fill_deciding_links(tables: Floats, links: Ints) -> None:
    for env in range(len(links)):
        links[env] = deciding_link(tables[env, 0])


@kernel
def _play_turns(
    before: Floats,
    known: Floats,
    true: Floats,
    links: Ints,
    power: Floats,
    rules: Any,
    data_share: float,
    after: Floats,
    rewards: Floats,
) -> None:
    """Play the turn of each env's link, on every band."""
    for env in range(power.shape[0]):
        own, rewards[env] = links[env], 0.0
        for band in range(power.shape[1]):
            share, table = power[env, band], after[env, band]
            rewards[env] += _play(
                before[env, band], known[env, band], true[env, band], own, share, rules, data_share, table
            )


@kernel_part
def _play(
    before: Floats, known: Floats, true: Floats, own: int, power: float, rules: Any, data_share: float, table: Floats
) -> float:
    """Enter the power of link `own` in `table`, which starts as a copy of `before`, and return that link's reward."""
    model, price, _ = rules
    n_links = table.shape[1]
    announce(table, known, model, own, power)
    for link in range(n_links):
        table[INFO_POWER, link] = table[OFFER, link] * (1.0 - table[WAITING, link])
    rise = largest = 0.0
    if power > 0.0:
        for link in range(n_links):
            share = power if link != own else 0.0
            table[TRUE_HEARD, link] = heard = heard_with(model, table[TRUE_HEARD, link], true[own, link] * share)
            rate = rate_of(model, table[TRUE_SIGNAL, link] * table[INFO_POWER, link] / heard)
            table[TRUE_RATE, link] = data_share * min(table[TOP_RATE, link], rate)
        for link in range(n_links):
            cap, largest = table[CAP, link], max(largest, table[SOLO_WEIGHTED_RATE, link])
            rise += table[WEIGHT, link] * (min(cap, table[TRUE_RATE, link]) - min(cap, before[TRUE_RATE, link]))
    for link in range(n_links):
        table[INFO_RATES, link] = table[TRUE_RATE, link]
    return (rise - price * power) / (largest if largest > 0.0 else 1.0)
