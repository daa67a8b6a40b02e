"""Time one feature through one interface, in nanoseconds of CPU for one link in one slot. Resets are included.

As a script, it reads cases as JSON lines and answers each. So it can time any version of tin-gym that is on the path.
"""

import json
import sys
import time
from collections.abc import Callable

import gymnasium as gym

import tin_gym
from tin_gym.envs.registration import BUILTIN_ENVS

GAUSS_MARKOV = {"name": "rayleigh", "model": "gauss-markov"}
ON_FAIR = {
    "Jakes fading": {"fading": "rayleigh"},
    "Gauss-Markov fading": {"fading": GAUSS_MARKOV},
    "late and noisy gains": {"fading": "rayleigh", "csi_delay_slots": 5, "csi_error_db": 1.0},
    "a history of 100 slots": {"fading": "rayleigh", "csi_history": 100},
    "mobility": {"mobility": "random-direction"},
    "4 bands": {"n_bands": 4},
    "5G rates": {"rate_model": "nr"},
    "batteries": {"power_limits": ["battery"]},
    "the dict observation": {"observation": "dict"},
}
FEATURES = {env.removeprefix("TinGym/").removesuffix("-v0"): (env, {}) for env in BUILTIN_ENVS}
FEATURES["Cellular on 4 bands"] = "TinGym/Cellular-v0", {"n_bands": 4}
FEATURES["SumRate on conflict graphs"] = (
    "TinGym/SumRate-v0",
    {"scenario": "erdos-renyi", "n_links": 20, "mean_degree": 4},
)
FEATURES |= {f"Fair with {name}": ("TinGym/Fair-v0", kwargs) for name, kwargs in ON_FAIR.items()}
N_ACTIONS = 50
LEAST_S = 0.15  # A case is repeated for so long, and its fastest run counts.

Timed = tuple[Callable[[], object], int]  # What to run, and its number of slots over all envs.


def actions_of(space: gym.Space, n_steps: int) -> list:
    space.seed(0)
    drawn = [space.sample() for _ in range(N_ACTIONS)]
    return [drawn[step % N_ACTIONS] for step in range(n_steps)]


def stepping(env, actions: list, n_envs: int, resets: bool = False) -> Timed:
    """One episode of every env. A vector env resets by itself."""

    def run() -> None:
        if resets:
            env.reset()
        for action in actions:
            env.step(action)

    return run, n_envs * env.unwrapped.episode_length


def n_steps(env_id: str, kwargs: dict) -> int:
    env = gym.make(env_id, **kwargs).unwrapped
    protocol = gym.spec(env_id).kwargs.get("protocol")
    return env.episode_length * {"turns": env.n_links, "rounds": 4}.get(protocol, 1)


def single(env_id: str, kwargs: dict, n_envs: int) -> Timed:
    env = gym.make(env_id, **kwargs)
    env.reset(seed=0)
    return stepping(env, actions_of(env.action_space, n_steps(env_id, kwargs)), 1, resets=True)


def vector(env_id: str, kwargs: dict, n_envs: int) -> Timed:
    envs = gym.make_vec(env_id, n_envs, **kwargs)
    envs.reset(seed=0)
    return stepping(envs, actions_of(envs.action_space, n_steps(env_id, kwargs) + 1), n_envs)


def sb3(env_id: str, kwargs: dict, n_envs: int, by_link: bool = False) -> Timed:
    from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv

    envs = (TinLinkVecEnv if by_link else TinVecEnv)(env_id, n_envs, **kwargs)
    envs.seed(0)
    envs.reset()
    joint = gym.vector.utils.batch_space(envs.action_space, envs.num_envs)
    return stepping(envs, actions_of(joint, n_steps(env_id, kwargs)), n_envs)


def sb3_by_link(env_id: str, kwargs: dict, n_envs: int) -> Timed:
    if "Turns" in env_id:
        raise ValueError("links that take turns do not act at once")
    return sb3(env_id, kwargs, max(1, n_envs // 8), by_link=True)


def pettingzoo(env_id: str, kwargs: dict, n_envs: int) -> Timed:
    from tin_gym.envs.multi_agent import TinAECEnv, TinParallelEnv

    in_turns = "Turns" in env_id
    env = (TinAECEnv if in_turns else TinParallelEnv)(env_id, **kwargs)
    env.reset(seed=0)
    space = env.action_space("link_0") if in_turns else gym.spaces.Dict(env.action_spaces)
    return stepping(env, actions_of(space, n_steps(env_id, kwargs)), 1, resets=True)


def evaluating(env_id: str, kwargs: dict, n_envs: int) -> Timed:
    n_slots = rolling_out(env_id, kwargs, n_envs)[1]
    episodes = max(2, min(n_envs, 1000 // n_slots))
    return lambda: tin_gym.evaluate(env_id, "flashlinq", episodes=episodes, env_kwargs=kwargs), episodes * n_slots


def rolling_out(env_id: str, kwargs: dict, n_envs: int) -> Timed:
    def run():
        return tin_gym.rollout(env_id, "flashlinq", env_kwargs=kwargs)

    return run, len(run()["slot"].unique())


def dataset(env_id: str, kwargs: dict, n_envs: int) -> Timed:
    from torch.utils.data import DataLoader

    from tin_gym.learn import NetworkDataset

    items = NetworkDataset(env_id, 2 * n_envs, **{name: kwargs[name] for name in kwargs.keys() - {"episode_length"}})
    return lambda: list(DataLoader(items, n_envs)), len(items)


INTERFACES = {
    "gym.make": single,
    "gym.make_vec": vector,
    "TinVecEnv": sb3,
    "TinLinkVecEnv": sb3_by_link,
    "PettingZoo": pettingzoo,
    "evaluate": evaluating,
    "rollout": rolling_out,
    "NetworkDataset": dataset,
}


def fastest_s(run: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 2 or (sum(times[1:]) < LEAST_S and len(times) < 30):
        began = time.process_time()
        run()
        times.append(time.process_time() - began)
    return min(times)


def prepared(feature: str, interface: str, scale: int) -> tuple[Callable[[], object], int]:
    """What to run, and its number of link-slots. Larger networks get fewer envs and shorter episodes."""
    if feature not in FEATURES:
        raise ValueError("an older version lacks it")
    env_id, kwargs = FEATURES[feature]
    if "Turns" in env_id and scale > 1:  # A slot has a step for each link.
        kwargs = {"episode_length": 20}
    usual = gym.make(env_id, **kwargs).unwrapped
    if scale > 1:
        size = "n_vehicles" if "V2X" in env_id else "n_links"
        kwargs = {**kwargs, size: scale * usual.n_links}
        kwargs |= {"episode_length": 100} if usual.episode_length > 100 else {}
    run, n_slots = INTERFACES[interface](env_id, kwargs, max(1, round(256 / scale**1.5)))
    return run, n_slots * scale * usual.n_links


def nanoseconds(feature: str, interface: str, scale: int) -> float | None:
    """None if the interface refuses the feature."""
    try:
        if interface == "JAX":
            from jax_fair import timed

            run, n_link_slots = timed(FEATURES[feature][1].get("fading"), 16 * scale, round(256 / scale**1.5))
        else:
            run, n_link_slots = prepared(feature, interface, scale)
        return 1e9 * fastest_s(run) / n_link_slots
    except ValueError:
        return None


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(nanoseconds(*json.loads(line))), flush=True)
