import gymnasium as gym
import numpy as np

from tin_gym.envs.registration import BUILTIN_ENVS

IDS = list(BUILTIN_ENVS)
CENTRAL_IDS = [env_id for env_id, (_, kwargs) in BUILTIN_ENVS.items() if "protocol" not in kwargs]
LINK_IDS = ["TinGym/V2X-v0", "TinGym/Cellular-v0", "TinGym/Beams-v0"]
CHANGING = {"fading": "rician", "mobility": {"speed_m_s": 30}, "csi_delay_slots": 2, "csi_error_db": 1.0}
CASES = [
    *[(env_id, {}) for env_id in CENTRAL_IDS + LINK_IDS],
    ("TinGym/Fair-v0", {"observation": "dict", "action": "levels", "utility": "max-min"}),
    ("TinGym/FairPower-v0", {"observation": "local", "rate_model": "gdof", **CHANGING}),
    ("TinGym/SumRate-v0", {"slots_per_network": 3, "fading": {"model": "gauss-markov"}, "n_links": 30}),
    ("TinGym/Queue-v0", {"traffic": {"name": "bursty", "spread": 0.5}, "n_links": 1, **CHANGING}),
    ("TinGym/Fair-v0", {"protocol": "simultaneous", **CHANGING}),
    ("TinGym/Fair-v0", {"n_bands": 2, "n_links": 5, "observation": "dict", "rate_model": "nr", **CHANGING}),
    ("TinGym/SumRatePower-v0", {"n_bands": 3, "n_links": 5, "observation": "local", "sinr_cap_db": 20}),
    ("TinGym/Queue-v0", {"n_bands": 2, "n_links": 4, "protocol": "simultaneous", "action": "levels", **CHANGING}),
    ("TinGym/Fair-v0", {"n_bands": 2, "n_links": 4, "observation": "dict", "csi_history": 3, **CHANGING}),
    ("TinGym/Cellular-v0", {"n_bands": 3, "n_links": 7, "csi_delay_slots": 1}),
    ("TinGym/Cellular-v0", {"n_bands": 2, "n_links": 7, "observation": "prospects"}),
    ("TinGym/V2X-v0", {"n_vehicles": 6, "n_bands": 3, "deadline_slots": 2, "uplink_weight": 0.1}),
]
MULTI_STEP_CASES = [
    ("TinGym/FairTurns-v0", {"n_links": 3}),
    ("TinGym/FairPowerTurns-v0", {"n_links": 3, "reward": "drift", "priority": "random", **CHANGING}),
    ("TinGym/Queue-v0", {"n_links": 3, "protocol": "turns", "action": "levels"}),
    ("TinGym/SumRate-v0", {"n_links": 3, "protocol": "turns", "slots_per_network": 2, **CHANGING}),
    ("TinGym/SumRate-v0", {"protocol": "turns", "trace": np.arange(1.0, 28.0).reshape(3, 3, 3).tolist()}),
    ("TinGym/MinRate-v0", {"n_links": 3, "protocol": "turns", "multiplier_slots": 2, "csi_history": 3}),
    ("TinGym/Energy-v0", {"n_links": 1, "protocol": "turns"}),
    ("TinGym/FairTurns-v0", {"n_links": 3, "n_bands": 2, "rate_model": "nr", **CHANGING}),
    ("TinGym/FairPowerTurns-v0", {"n_links": 3, "n_bands": 3, "sinr_cap_db": 20}),
    ("TinGym/V2X-v0", {"n_links": 3, "protocol": "turns", "payload_bytes": 1000, "deadline_slots": 3}),
    ("TinGym/FairRounds-v0", {"n_links": 3, "n_rounds": 2, "tone_error_db": 1.0, "round_cost": 0.1, **CHANGING}),
    ("TinGym/Queue-v0", {"n_links": 3, "protocol": "rounds", "n_rounds": 2, "n_bands": 2, "rate_model": "nr"}),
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
