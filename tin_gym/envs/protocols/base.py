"""What a protocol is, and protocols by name."""

import dataclasses
import typing
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from tin_gym._support.parts import checked_subclass, resolve_class
from tin_gym._support.registry import Registry
from tin_gym._support.types import Floats, Ints
from tin_gym.envs.protocols.training import ProtocolTraining
from tin_gym.envs.simulator import Info, Simulator
from tin_gym.signalling.turns import Turn
from tin_gym.tasks import Task

# Who acts in a step: one agent for the whole network, every link for itself, or one link while the others wait.
SCHEDULER, ALL_LINKS, ONE_LINK = "scheduler", "all links", "one link"


class ProtocolStep(NamedTuple):
    """What follows from one step of a batch of envs."""

    state: Any  #: The protocol's next state.
    power: Floats  #: [envs, bands, K], the powers so far. If the slot ends with this step, the data is sent at these.
    reward: Floats | None = None  #: [envs] or [envs, K], if the protocol has a reward of its own.
    info: Info | None = None  #: Arrays for the info, under the keys of `blank_info`. It may add `rates` and `power`.


class FusedStep(typing.Protocol):
    """A whole step in compiled code, which gives the same numbers as the plain way."""

    observes: bool  #: Whether the step of a single env always comes with its observation.

    def step(self, state: Any, actions: Any, single: bool) -> tuple[Any, Any, Any, Info] | None:
        """The next state, the observation, the rewards and the info. None leaves the step to the plain way.

        For a `single` env, neither the action nor the results have an axis of envs. The observation counts only there,
        and only if the step `observes`.
        """
        ...


@dataclass(frozen=True)
class Protocol:
    """A protocol turns the agents' steps into the simulator's slots. In this base class, one step is one slot.

    Subclass it as a frozen dataclass, and name the class with `register_protocol`. Its fields become env kwargs. One
    instance serves a whole batch and must not change. Whatever it needs to remember within a slot is its state: an
    array, or a dict of arrays, with a row for each env. Return a new state and leave the old one as it is. The envs
    keep it, so it follows their resets and survives a failed step.

    Set `knowledge` to `"signalling"`, `"tones"` or `"measurements"` if the protocol reveals no more than that to a
    link. An agent counts as knowing the most that its protocol, observation and action know.
    """

    who_acts: ClassVar[str] = SCHEDULER  #: `SCHEDULER`, `ALL_LINKS` or `ONE_LINK`. It decides which adapters fit.
    observation: ClassVar[Any] = "flat"  #: The default observation, in any form that `observation=` takes.
    has_own_reward: ClassVar[bool] = False  #: Whether `step` gives the reward, unless the env has a `reward=`.
    takes_antennas: ClassVar[bool] = True  #: False if it works out rates from the gains, which beams would change.
    training: ClassVar[ProtocolTraining] = ProtocolTraining()  #: The defaults of `tin-gym train`.
    policies: ClassVar[tuple[str, ...]] = ()  #: Policies made for this protocol, which join a benchmark's usual ones.
    #: The fields that describe the radio and not the agent. An agent is scored under the env's, whatever it trained on.
    conditions: ClassVar[tuple[str, ...]] = ()

    @property
    def is_random(self) -> bool:
        """Whether the protocol draws random numbers, so that two episodes on one network can differ."""
        return False

    def steps_per_slot(self, n_links: int) -> int:
        """The agents' steps in one slot. The links send data after the last."""
        return 1

    def rounds(self, n_links: int) -> int:
        """The exchanges of signalling that must follow one another before the data. Each costs `round_cost`.

        By default there is one between any two steps. A scheduler needs at least one to hear from each link.
        """
        return max(self.steps_per_slot(n_links) - 1, n_links if self.who_acts == SCHEDULER else 0)

    def default_observation(self, task: Task) -> Any:
        """The observation where none is asked for."""
        return self.observation

    def start_slot(self, simulator: Simulator) -> Any:
        """The state of every env before a slot's first step."""
        return {}

    def next_slot(self, state: Any, simulator: Simulator) -> Any:
        """The state once a slot has ended in `state`. Override this to carry something over within an episode."""
        return self.start_slot(simulator)

    def step(self, state: Any, power: Floats, simulator: Simulator) -> ProtocolStep:
        """Play one step.

        Args:
            state: The state before it.
            power: [envs, bands, K], the shares of full power that the actions chose, within the power limits. Where one
                link acts, they are that link's alone, [envs, bands].
            simulator: The slot's weights, its true and known gains, and its rate model.
        """
        return ProtocolStep(state, power)

    def harm_to_others(self, power: Floats, simulator: Simulator) -> Floats | float:
        """[envs, K], what the other links' terms of the protocol's own reward would gain if each link were silent.

        `credit="difference"` subtracts it. `power` is that of the `ProtocolStep`, and the slot has not yet ended.
        """
        return 0.0

    def drawn(self, state: Any, row: int) -> tuple[Floats, str] | None:
        """One env's powers, [bands, K], and a caption, if `render` is to show those and not the last slot's data."""
        return None

    def shown(self, state: Any, simulator: Simulator) -> dict[str, Any]:
        """The attributes that the protocol adds to the `View`, by name."""
        return {}

    def blank_info(self, simulator: Simulator) -> Info:
        """The arrays that `step` adds to the info, as they stand at a reset. Each has a row for each env."""
        return {}

    def deciding_links(self, state: Any) -> Ints:
        """[envs], the link that acts next. Only a protocol in which one link acts needs this."""
        raise NotImplementedError(f"one link acts in {type(self).__name__}, so it must define deciding_links(state)")

    def turn(self, state: Any, row: int) -> Turn | None:
        """What one env shows as `env.turn`, for the policies that have `take_turn`."""
        return None

    def fused_step(self, simulator: Simulator, action: Any, observation: Any, own_reward: bool) -> FusedStep | None:
        """A faster way through a step, if the protocol has one for these parts."""
        return None


PROTOCOLS: Registry[type[Protocol]] = Registry("protocol")


def register_protocol(name: str, protocol: type[Protocol]) -> None:
    """Give a protocol a name, for `protocol=` in any env, `evaluate` and the commands.

    Args:
        name: A name that no built-in protocol has.
        protocol: A subclass of `tin_gym.envs.Protocol`.
    """
    PROTOCOLS[PROTOCOLS.check_name(name)] = checked_subclass("protocol", protocol, Protocol)


def protocol_class(protocol: Any) -> type[Protocol]:
    """The class for a registered name, for `"module:Class"` or for the class itself."""
    return resolve_class("protocol", protocol, PROTOCOLS, Protocol)


def protocol_name(protocol: type[Protocol]) -> str:
    """A protocol's registered name, or else `module:Class`."""
    return PROTOCOLS.name_of(protocol) or f"{protocol.__module__}:{protocol.__qualname__}"


def option_names(protocol: type[Protocol]) -> list[str]:
    """The env kwargs that belong to this protocol."""
    return [field.name for field in dataclasses.fields(protocol)]


def agent_option_names(protocol: type[Protocol]) -> list[str]:
    """Those of them that an agent keeps from its training."""
    return [name for name in option_names(protocol) if name not in protocol.conditions]
