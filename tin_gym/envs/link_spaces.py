"""One link's share of an observation and of an action, where links act for themselves."""

import math
from typing import Any

from gymnasium import spaces

from tin_gym.envs.traits import traits_of

Space = spaces.Space[Any]


def link_observation_space(observation: Any, n_links: int) -> Space:
    """The space of one link's row."""
    whole = observation.space(n_links)
    if traits_of(observation).deciding_link_only:
        return whole

    def row_of(space: Space) -> Space:
        if isinstance(space, spaces.Dict):
            return spaces.Dict({name: row_of(part) for name, part in space.items()})
        if not isinstance(space, spaces.Box) or len(space.shape) < 2 or space.shape[0] != n_links:
            raise ValueError(
                f"the observation {type(observation).__name__} is not one a link: its space is {whole}, and links that "
                f"act for themselves need a Box of shape ({n_links}, n); use such as 'local' or 'delayed'"
            )
        return spaces.Box(space.low.min(axis=0), space.high.max(axis=0), dtype=space.dtype.type)

    return row_of(whole)


def link_action_space(action: Any, n_links: int) -> Space:
    """The space of one link's action. A single choice among a few is Discrete."""
    one, whole = action.space(1), action.space(n_links)
    size = math.prod(one.shape or ())
    if not whole.shape or math.prod(whole.shape) != n_links * size:
        raise ValueError(
            f"the action {type(action).__name__} is for a central scheduler: its space is {whole}, and links that act "
            "for themselves need one with the same entries for each link; use such as 'levels'"
        )
    if size == 1 and isinstance(one, spaces.MultiBinary):
        return spaces.Discrete(2)
    if size == 1 and isinstance(one, spaces.MultiDiscrete):
        return spaces.Discrete(one.nvec.item(), start=one.start.item())
    return one


def as_link_rows(observations: Any) -> Any:
    """From [envs, K, ...] to [envs * K, ...], for an array or for each in a dict."""
    if isinstance(observations, dict):
        return {name: as_link_rows(part) for name, part in observations.items()}
    return observations.reshape(-1, *observations.shape[2:])
