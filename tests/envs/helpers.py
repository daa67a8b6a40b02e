import gymnasium as gym
import numpy as np

from tin_gym.envs.registration import BUILTIN_ENVS

IDS = list(BUILTIN_ENVS)
CENTRAL_IDS = [env_id for env_id in IDS if "Turns" not in env_id]
CHANGING = {"fading": "rician", "mobility": {"speed_m_s": 30}, "csi_delay_slots": 2, "csi_error_db": 1.0}
CASES = [
    *[(env_id, {}) for env_id in CENTRAL_IDS],
    ("TinGym/Fair-v0", {"observation": "dict", "action": "levels", "utility": "max-min"}),
    ("TinGym/FairPower-v0", {"observation": "local", "rate_model": "gdof", **CHANGING}),
    ("TinGym/SumRate-v0", {"slots_per_network": 3, "fading": {"model": "gauss-markov"}, "n_links": 30}),
    ("TinGym/Queue-v0", {"traffic": {"name": "bursty", "spread": 0.5}, "n_links": 1, **CHANGING}),
    ("TinGym/Fair-v0", {"protocol": "simultaneous", **CHANGING}),
]
TURN_CASES = [
    ("TinGym/FairTurns-v0", {"n_links": 3}),
    ("TinGym/FairPowerTurns-v0", {"n_links": 3, "reward": "drift", "priority": "random", **CHANGING}),
    ("TinGym/Queue-v0", {"n_links": 3, "protocol": "turns", "action": "levels"}),
    ("TinGym/SumRate-v0", {"n_links": 3, "protocol": "turns", "slots_per_network": 2, **CHANGING}),
    ("TinGym/SumRate-v0", {"protocol": "turns", "trace": np.arange(1.0, 28.0).reshape(3, 3, 3).tolist()}),
    ("TinGym/Energy-v0", {"n_links": 1, "protocol": "turns"}),
]


def started(env_id, seed=0, **kwargs):
    env = gym.make(env_id, **kwargs)
    env.reset(seed=seed)
    return env


def random_actions(space, count):
    space.seed(0)
    return [space.sample() for _ in range(count)]


def follow(env, policy, n_slots):
    """The steps that a policy takes."""
    inner = env.unwrapped
    return [env.step(inner.action_for(policy.allocate(inner.network, inner.weights))) for _ in range(n_slots)]


def column(steps, name):
    return np.array([step[4][name] for step in steps])
