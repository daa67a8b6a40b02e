"""One episode of the benchmark, slot by slot."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.batches import with_band_axis
from tin_gym.bench.running.env_objects import request_of
from tin_gym.bench.running.failures import naming_the_episodes
from tin_gym.bench.running.plan import plan_for, refuse_unused
from tin_gym.search.bands import chosen_bands

if TYPE_CHECKING:
    import pandas as pd

_BYTES_PER_LINE = 200


def rollout(
    env: Any,
    policy: Any,
    *,
    seed: int = 0,
    episode: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
    deterministic: bool | None = None,
) -> "pd.DataFrame":
    """Play one of the episodes that `evaluate` would play, and keep every slot.

    An agent that samples its actions in batches draws other random numbers here, unless `evaluate` plays one episode.

    Args:
        env: As for `evaluate`, as are `seed`, `env_kwargs` and `deterministic`.
        policy: One policy or agent, in any form that `evaluate` takes.
        episode: The episode's number, from 0.

    Returns:
        A pandas frame with a row for each slot and link. Its columns are `slot`, `link`, the `weight` under which the
        link decided, its `power` as a share of full power, and its `rate` in bit/s/Hz. On several bands, `band`
        follows, which is -1 for a silent link. Then come its `max_power` if the env has power limits, and the
        task's own keys of the info, such as `served`.
    """
    import pandas as pd

    _, env, all_kwargs = request_of(env, env_kwargs)
    episode = checks.integer("episode", episode, 0, limits.MAX_EPISODES)
    plan = plan_for(env, policy, episodes=1, seed=seed, env_kwargs=all_kwargs, deterministic=deterministic)
    if policy is None or sum(len(entry.seeds) for entry in plan.entries) != 1:
        raise ValueError("rollout plays one policy; give one, and for an agent one training seed")
    refuse_unused([plan], env_kwargs or {}, deterministic)
    (entry,) = plan.entries
    settings = entry.role.settings
    n_slots, n_links = settings.episode_length, settings.n_links
    limits.check_memory(f"episode_length={n_slots}", _BYTES_PER_LINE * n_slots * n_links, "use a shorter episode")

    with naming_the_episodes(entry.label, [episode]):
        networks = settings.given_networks([episode])
        match = entry.match(seed, episode, networks)
        simulator, slots = match.batch.simulator, []
        task_keys = [*(["max_power"] if settings.power_limits else []), *simulator.info_shapes()[1]]
        with match.playing():
            for _ in range(n_slots):
                weights, info = simulator.weights[0], match.play_slot()[1]
                power = with_band_axis(info["power"], 3)[0]
                columns = {
                    "weight": weights,
                    "power": power.sum(axis=0) if len(power) > 1 else power[0],
                    "rate": info["rates"][0],
                }
                if settings.n_bands > 1:
                    columns["band"] = chosen_bands(power)
                for key in task_keys:
                    is_taken = key in (*columns, "slot")
                    columns[f"info_{key}" if is_taken else key] = np.broadcast_to(info[key][0], n_links)
                slots.append(columns)
    places = dict(zip(("slot", "link"), np.divmod(np.arange(n_slots * n_links), n_links), strict=True))
    return pd.DataFrame(places | {name: np.concatenate([slot[name] for slot in slots]) for name in slots[0]})
