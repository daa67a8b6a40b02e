"""What the faces for Gymnasium, Stable-Baselines3 and PettingZoo have in common."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from gymnasium.error import ResetNeeded

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.envs.protocols.central import Central
from tin_gym.envs.simulator import Simulator
from tin_gym.network import Network

Method = TypeVar("Method", bound=Callable[..., Any])


def all_or_nothing(method: Method) -> Method:
    """If a face's step or reset raises, wherever it does, the env is as it was before the call."""

    @functools.wraps(method)
    def guarded(face: Any, *arguments: Any, **keywords: Any) -> Any:
        checkpoint = face.protocol.checkpoint()
        try:
            return method(face, *arguments, **keywords)
        except BaseException:
            face.protocol.restore(checkpoint)
            raise

    return cast(Method, guarded)


class OneNetwork:
    """The attributes of a face on a batch of one."""

    protocol: Central

    @property
    def network(self) -> Network:
        """The network as the scheduler knows it in this slot."""
        return require_started(self.protocol.simulator).network(0)

    @property
    def weights(self) -> Floats:
        """A copy of this slot's weights."""
        return require_started(self.protocol.simulator).weights[0].copy()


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
