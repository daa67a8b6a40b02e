"""What observations and policies read: one slot of a batch of envs."""

import copy
from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from tin_gym._support.batches import with_band_axis
from tin_gym._support.types import Floats, Ints
from tin_gym.network import Network
from tin_gym.rates import RateModel

# Only a view that is built by hand lacks what has this default.
_MISSING: Any = None


class _OnDemand:
    """A field that may be given as a function of the view's `moment`, which is then called whenever the field is read.

    Working out a count that few observations read would take a tenth of a small network's step.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, view: Any, owner: type) -> Any:
        value = None if view is None else vars(view)[self._name]
        return value(view.moment) if callable(value) else value

    def __set__(self, view: Any, value: Ints | Callable[[Any], Ints]) -> None:
        vars(view)[self._name] = value


@dataclass
class View:
    """All that can be known at the start of a step, for a batch of envs with K links each.

    Every array has a row for each env, also in a single env. Gains are linear and over the noise: `gain[env, i, j]` is
    the power at receiver j when transmitter i sends at full power. They are the gains as known, which may be late or
    wrong. Powers are shares of full power. With several bands, gains and powers have an axis of bands after that of the
    envs. Read a view during the call that hands it to you, and do not change it.

    A protocol may add attributes of its own, as the built-in ones add `turn` and `tones`.
    """

    gain: Floats  #: [envs, K, K]
    weights: Floats  #: [envs, K], how urgent each link is. The task moves them.
    last_power: Floats  #: [envs, K], the last slot's powers. They are zero in an episode's first slot.
    weight_scale: float  #: About three times a typical weight of this task.
    last_gain: Floats = _MISSING  #: The last slot's gains. In an episode's first slot, they are the present ones.
    last_weights: Floats = _MISSING  #: The last slot's weights. They are NaN in an episode's first slot.
    gaps: Floats = _MISSING  #: [envs], the linear gap to capacity, which divides each SINR.
    rate_model: RateModel = _MISSING  #: What turns gains and powers into rates.
    period_slots: int | None = None  #: How often the task starts afresh, if it does.
    _: KW_ONLY
    last_rates: Floats = _MISSING  #: [envs, K], the last slot's true rates in bit/s/Hz. They are zero at first.
    slot: _OnDemand = _OnDemand()  #: [envs], the slots since the reset, from 0.
    step: _OnDemand = _OnDemand()  #: [envs], the steps since the slot began, from 0. Some protocols take several.
    network_age: _OnDemand = _OnDemand()  #: [envs], the slots since the network was drawn. Some tasks draw several.
    max_power: Floats = _MISSING  #: [envs, K], the most that each link may use in this slot, from 0 to 1.
    #: The memory of the env's `power_limits`, under the keys in their `shown`, such as a battery's `"charge"`.
    limits: dict[str, np.ndarray] = field(default_factory=dict)
    has_power_limits: bool = False  #: Whether the env has any. Without them, only a task can lower `max_power`.
    protocol: str = "central"  #: The name of the env's protocol.
    steps_per_slot: int = 1  #: The steps that the env's protocol takes in a slot.
    csi_delay_slots: int = 0  #: How many slots old the known gains are.
    #: With `csi_history=N`, [envs, N, K, K]: the known gains of this slot and of those before it, newest first. A
    #: network's first gains stand in for the slots before it was drawn.
    history: Any = None
    direct_history: Any = None  #: The direct gains in `history`, [envs, N, bands, K], also with one band.
    #: Where there are any, the known complex `"channels"`, [envs, K, K, antennas], and the `"transmitters"`, [envs, K].
    #: Then `gain` is that under matched beams, and `last_gain` that under the beams that were sent.
    antennas: dict[str, np.ndarray] = field(default_factory=dict)
    last_antennas: dict[str, np.ndarray] = field(default_factory=dict)  #: The last slot's, like `last_gain`.
    last_beams: Any = None  #: [envs, K, antennas], of length 1. They are zero in an episode's first slot.
    beams: Any = None  #: In turns, the beams that the links have chosen so far, or else the name of the env's rule.
    task: dict[str, np.ndarray] = field(default_factory=dict)  #: The task's memory, under the keys in its `shown`.
    channel: dict[str, Any] = field(default_factory=dict)  #: What the channel shows beside its gains, by name.
    memory: dict[str, np.ndarray] = field(default_factory=dict)  #: What this observation or action has remembered.
    #: `network(env)` is one env's `Network`, as a policy's `allocate` takes it.
    network: Callable[[int], Network] = field(default=_MISSING, repr=False)
    #: `uniforms(n)` is [envs, n] random numbers between 0 and 1. They follow from each env's episode and slot alone, so
    #: they do not depend on the batch, and a second call in the same slot gives the same ones. Each part gets its own.
    uniforms: Callable[[int], Floats] = field(default=_MISSING, repr=False)
    turn: Any = None  #: Where links take turns, a `TurnView` of who decides now and what the others chose.
    tones: Any = None  #: Where links signal in rounds, the `Tones` that each sent and read in the step before.
    #: Where one link acts, `turn_of(env)` is one env's `Turn`, as a policy's `take_turn` takes it.
    turn_of: Callable[[int], Any] | None = field(default=None, repr=False)
    moment: Any = field(default=None, repr=False)  #: The reading of the clock from which `slot` and `step` follow.
    cache: dict[Hashable, tuple[Floats, Any]] = field(default_factory=dict, repr=False)  #: What `derived` keeps.

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "View":
        """A view that takes over this dict of its fields. The constructor would take a fifth of a small step."""
        view = object.__new__(cls)
        view.__dict__ = fields
        return view

    @property
    def band_gains(self) -> Floats:
        """The gains as [envs, bands, K, K], also with one band."""
        return with_band_axis(self.gain, 4)

    @property
    def last_band_gains(self) -> Floats:
        """The last slot's gains as [envs, bands, K, K], also with one band."""
        return with_band_axis(self.last_gain, 4)

    @property
    def last_band_powers(self) -> Floats:
        """The last slot's powers as [envs, bands, K], also with one band."""
        return with_band_axis(self.last_power, 3)

    def derived(self, key: Hashable, compute: Callable[[Floats], Any]) -> Any:
        """The result of `compute(gain)`, which is kept under `key` until the gains change."""
        kept = self.cache.get(key)
        if kept is None or kept[0] is not self.gain:
            kept = self.cache[key] = self.gain, compute(self.gain)
        return kept[1]

    def copy(self) -> "View":
        """A view with arrays of its own, which can be kept or changed without harm to the env."""
        other = copy.copy(self)
        other.cache = {}
        for name, value in vars(other).items():
            if isinstance(value, np.ndarray):
                vars(other)[name] = value.copy()
            elif isinstance(value, dict | tuple):
                vars(other)[name] = copy.deepcopy(value)
        return other
