"""What the faces for Gymnasium, Stable-Baselines3 and PettingZoo have in common."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from gymnasium.error import ResetNeeded

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.envs.protocols.base import Protocol
from tin_gym.envs.protocols.turns import Turns
from tin_gym.envs.simulator import Simulator
from tin_gym.network import Network
from tin_gym.policies.base import Turn

Method = TypeVar("Method", bound=Callable[..., Any])


class Face:
    """A library's view of a protocol."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol, self._simulator = protocol, protocol.simulator


def all_or_nothing(method: Method) -> Method:
    """If a face's step or reset raises, wherever it does, the env is as it was before the call."""

    @functools.wraps(method)
    def guarded(face: Face, *arguments: Any, **keywords: Any) -> Any:
        checkpoint = face._protocol.checkpoint()
        try:
            return method(face, *arguments, **keywords)
        except BaseException:
            face._protocol.restore(checkpoint)
            raise

    return cast(Method, guarded)


class OneNetwork(Face):
    """The attributes of a face on a batch of one."""

    @property
    def network(self) -> Network:
        """The network as the scheduler knows it in this slot."""
        return require_started(self._simulator).network(0)

    @property
    def weights(self) -> Floats:
        """A copy of this slot's weights."""
        return require_started(self._simulator).weights[0].copy()

    @property
    def turn(self) -> Turn | None:
        """Which link decides next, and what those before it chose; None unless links take turns."""
        return turn_of(self._protocol, 0)


def turn_of(protocol: Protocol, row: int) -> Turn | None:
    require_started(protocol.simulator)
    return protocol.turn(row) if isinstance(protocol, Turns) else None


def require_started(simulator: Simulator) -> Simulator:
    if not simulator.started:
        raise ResetNeeded("the env has no episode yet; call reset() first")
    return simulator


def checked_options(options: Mapping[str, Any] | None, *known: str) -> Mapping[str, Any]:
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise ValueError(f"options={options!r:.60} must be a dict, such as {{'network': network}}")
    for name in options:
        checks.one_of("reset option", name, known)
    return options
