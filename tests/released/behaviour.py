"""What seeds produce, through the public interface alone, so that any release can run it."""

import gymnasium as gym
import numpy as np

import tin_gym

NAMES = ["Fair", "FairPower", "FairTiny", "SumRate", "SumRatePower", "Queue", "QueuePower", "Energy"]


class Blockage:
    """A user's fading or mobility."""

    def start(self, rng, network, context):
        self.shape = network.gain.shape
        return Draws(lambda: rng.uniform(0.1, 1.0 + context.slot_s, self.shape))


class Drizzle:
    """A user's traffic."""

    def start(self, rng, network):
        return Draws(lambda n_slots: rng.random((n_slots, network.n_links)) * network.solo_rates / 8)


class Draws:
    def __init__(self, function):
        self.advance = self.draw = function


def exponential(rng, n_links):
    return tin_gym.Network(rng.exponential(30.0, (n_links, n_links)), snr_gap_db=rng.uniform(0, 3))


STACK = np.random.default_rng(0).exponential(50.0, (7, 3, 3)).tolist()
CHANNELS = {
    "static": {},
    "jakes": {"fading": "rayleigh"},
    "gauss-markov": {"fading": {"model": "gauss-markov", "speed_m_s": 5}},
    "rician": {"fading": {"name": "rician", "doppler_hz": 40}},
    "rician gauss-markov": {"fading": {"name": "rician", "model": "gauss-markov", "k_factor_db": 3}},
    "user's fading": {"fading": Blockage(), "csi_delay_slots": 1},
    "mobility": {"scenario": "dense", "mobility": {"speed_m_s": 40}, "slot_s": 0.1},
    "user's mobility": {"mobility": Blockage(), "fading": "rayleigh"},
    "delay": {"fading": {"speed_m_s": 3}, "csi_delay_slots": 5},
    "long delay": {"fading": {"model": "gauss-markov"}, "csi_delay_slots": 45},
    "error": {"csi_error_db": 2.0},
    "everything": {"scenario": "dense", "fading": "rician", "mobility": {}, "csi_delay_slots": 2, "csi_error_db": 1},
    "trace": {"network": None, "trace": STACK, "csi_delay_slots": 2, "fading": "rayleigh"},
    "stack": {"network": STACK},
    "user's scenario": {"network": None, "scenario": exponential, "n_links": 5},
    "gdof": {"rate_model": "gdof"},
}
CODINGS = {
    "binary": {"action": "binary", "observation": "dict"},
    "levels": {"action": {"name": "levels", "n_levels": 5}, "observation": "local"},
    "power": {"action": {"name": "power", "range_db": 50}, "observation": {"name": "local", "n_neighbours": 2}},
    "faded local": {"observation": "local", "fading": "rayleigh", "reward": "weighted_rate"},
}
OWN = {
    "Fair": {
        "max-min": {"utility": "max-min"},
        "alpha-fair": {"utility": "alpha-fair", "fairness_alpha": 3, "a_max": 5},
        "sum": {"utility": "sum", "v": 40},
    },
    "SumRate": {
        "slow": {"slots_per_network": 9, "fading": "rayleigh", "mobility": {"speed_m_s": 30}, "csi_delay_slots": 3},
        "priced": {"weights": [1, 2, 3], "n_links": 3, "power_price": 2.0},
        "large": {"n_links": 37, "shadowing_db": 6},
    },
    "Queue": {
        "uneven": {"traffic": {"name": "poisson", "spread": 0.5, "packet_size": 0.5}},
        "bursty": {"traffic": "bursty"},
        "heavy": {"load": [0.0, 3.0, 25.0], "n_links": 3, "buffer_size": 30},
        "heavy bursts": {"traffic": {"name": "bursty", "spread": 0.9}, "load": 2.5},
        "idle link": {"load": [0.0, 3.0, 9.5], "n_links": 3},
        "user's traffic": {"traffic": Drizzle()},
    },
}
CASES = {
    f"{name}: {label}": (f"TinGym/{name}-v0", kwargs)
    for name in NAMES
    for label, kwargs in {**CHANNELS, **CODINGS, **OWN.get(name.removesuffix("Power"), {})}.items()
}


def random_action(space, rng):
    """Not `space.sample()`, whose draws depend on Gymnasium's version."""
    if np.issubdtype(space.dtype, np.floating):
        return rng.uniform(-1.2, 1.2, space.shape)
    if isinstance(space, gym.spaces.Discrete):
        return int(rng.random() * space.n)
    count = space.nvec if hasattr(space, "nvec") else space.high + 1 if hasattr(space, "high") else 2
    return np.floor(rng.random(space.shape) * count)


def trajectory(env_id, kwargs):
    """Every array of two envs' episodes, with one env reset out of step with the other."""
    n_slots = 140 if "Queue" in env_id else 12 if "Sum" in env_id or "Energy" in env_id else 70
    envs, rng = gym.make_vec(env_id, 2, episode_length=n_slots, **kwargs), np.random.default_rng(0)
    seen = {}

    def keep(**arrays):
        for name, array in arrays.items():
            parts = array.values() if isinstance(array, dict) else [array]
            seen.setdefault(name, []).extend(np.ravel(part) for part in parts)

    keep(observation=envs.reset(seed=2026)[0])
    for step in range(n_slots + 10):
        observation, reward, _, truncated, info = envs.step(random_action(envs.action_space, rng))
        keep(observation=observation, reward=reward, truncated=truncated, weights=envs.weights)
        keep(**{name: values for name, values in info.items() if name[0] != "_"})
        if step % 10 == 0:
            network = envs.networks[1]
            keep(
                known=np.log1p(network.gain), positions=0 if network.tx_positions_m is None else network.tx_positions_m
            )
        if step == 4:
            keep(observation=envs.reset(options={"reset_mask": np.array([False, True])})[0])
    return {name: np.concatenate(parts).astype(float) for name, parts in seen.items()}


def checksums(env_id, kwargs):
    return checksums_of(trajectory(env_id, kwargs))


def checksums_of(arrays):
    """A sum of each array with a different factor on every entry, so that order counts too."""
    return {name: float(np.abs(a + 0.5) @ (2 + np.sin(np.arange(len(a))))) for name, a in arrays.items()}


BENCHMARKS = {
    "fair": ("FairPower-v0", {"n_links": 6, "episode_length": 40, "circuit_power_w": 0.1}),
    "alpha-fair": ("Fair-v0", {"n_links": 4, "episode_length": 40, "utility": "alpha-fair"}),
    "stale": ("Fair-v0", {"n_links": 5, "episode_length": 40, "fading": "rayleigh", "csi_delay_slots": 2}),
    "sum rate": ("SumRate-v0", {"n_links": 3, "weights": [1, 2, 3]}),
    "energy": ("Energy-v0", {}),
    "queue": ("Queue-v0", {"n_links": 6, "episode_length": 60, "load": 4, "buffer_size": 20}),
}


def benchmark(env_id, kwargs):
    policies = ["flashlinq", "itlinq-tuned", "random"]
    return without_times(tin_gym.evaluate(env_id, policies, episodes=3, env_kwargs=kwargs))


def without_times(results):
    for row in results.results:  # The one figure that does not repeat.
        row["decision_s"], row["intervals"]["decision_s"] = 0.0, None
    return results


def problems():
    """Networks and weights for the shipped agents."""
    sizes = [("dense", 16)] * 12 + [("dense", 1), ("dense", 5), ("cui-shen-yu", 50), ("rayleigh", 10), ("dense", 300)]
    for seed, (scenario, n_links) in enumerate(sizes):
        yield tin_gym.sample_network(scenario, n_links, seed), np.random.default_rng(seed).uniform(1, 30, n_links)


def decisions(name):
    return [tin_gym.make_policy(name).allocate(*problem).tolist() for problem in problems()]
