"""What seeds produce with all that version 0.2.0 added, through its public interface alone."""

import dataclasses

import gymnasium as gym
import numpy as np

import tin_gym
from tests.released import users_parts as users
from tests.released.behaviour import Blockage, Drizzle, checksums_of, exponential, random_action, without_times
from tin_gym.envs.multi_agent import TinAECEnv, TinParallelEnv
from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv

CHANGING = {"fading": "rician", "mobility": {"speed_m_s": 30}, "csi_delay_slots": 2, "csi_error_db": 1.0}
LEVELS = {"name": "levels", "n_levels": 4, "step_db": 7}
SHORT_DEADLINE = {"payload_bytes": 3000, "deadline_slots": 5}
CENTRAL = {
    "bands": ("Fair", {"n_bands": 3}),
    "bands, dict": ("Fair", {"n_bands": 2, "observation": "dict", "action": LEVELS, **CHANGING}),
    "bands, local": ("SumRatePower", {"n_bands": 3, "observation": "local", "sinr_cap_db": 20}),
    "bands, delayed": ("Queue", {"n_bands": 2, "observation": "delayed", "rate_model": "gdof"}),
    "one number": ("Fair", {"action": {"name": "discrete", "n_levels": 3}}),
    "one number on bands": ("Queue", {"action": "discrete", "n_bands": 2}),
    "nr": ("FairPower", {"rate_model": "nr", "observation": "prospects"}),
    "cap": ("Energy", {"sinr_cap_db": 15}),
    "hotspots": ("Fair", {"scenario": "hotspots"}),
    "streets": ("Fair", {"scenario": "streets"}),
    "cells": ("Queue", {"scenario": "hex-cells", "fading": "rayleigh", "csi_error_db": 1.0}),
    "user's task": ("Fair", {"task": users.Perishable, "decay": 0.3}),
    "user's task with memory": ("FairPower", {"task": users.Battery, "n_bands": 2}),
    "user's task on the streets": ("Fair", {"task": users.Battery, "scenario": "streets"}),
    "user's observation": ("Fair", {"observation": users.Changes(), **CHANGING}),
    "user's parts on bands": ("Fair", {"observation": users.Changes(), "action": users.Amplitudes(), "n_bands": 2}),
    "user's action": ("Queue", {"action": users.Amplitudes(), "reward": users.longest_queue}),
    "user's channel": ("Queue", {"scenario": exponential, "fading": Blockage(), "traffic": Drizzle()}),
}
TURNS = {
    "turns": ("FairTurns", {}),
    "turns with power": ("FairPowerTurns", {"priority": "random", "reward": "drift", **CHANGING}),
    "turns with levels": ("Queue", {"action": LEVELS, "priority": "weight"}),
    "turns on new networks": ("Energy", {"slots_per_network": 2, "observation": {"name": "turn", "n_rivals": 2}}),
    "turns on bands": ("FairTurns", {"n_bands": 2, "rate_model": "nr", **CHANGING}),
    "turns with power on bands": ("FairPowerTurns", {"n_bands": 3, "sinr_cap_db": 20}),
    "turns under GDoF": ("FairTurns", {"rate_model": "gdof"}),
    "turns of vehicles": ("V2X", SHORT_DEADLINE),
    "turns in cells": ("Cellular", {"n_bands": 2}),
    "turns with user's parts": ("Fair", {"task": users.Battery, "action": users.Amplitudes()}),
}
SIMULTANEOUS = {
    "simultaneous": ("Fair", CHANGING),
    "simultaneous, local": ("QueuePower", {"observation": "local"}),
    "simultaneous on bands": ("Queue", {"n_bands": 2, "action": LEVELS}),
    "simultaneous with user's parts": ("Fair", {"task": users.Perishable, "action": users.Amplitudes()}),
    "v2x": ("V2X", SHORT_DEADLINE),
    "v2x, one band": ("V2X", {"n_bands": 1, "slot_s": 0.002, "uplink_weight": 0.2, **SHORT_DEADLINE}),
    "v2x, as published": ("V2X", {"observation": {"name": "sidelink", "own_choices": False, "n_neighbours": 6}}),
    "cellular": ("Cellular", {"csi_error_db": 1.0, "n_victims": 2}),
    "cellular on bands": ("Cellular", {"n_bands": 3, "csi_delay_slots": 1, "action": LEVELS}),
    "cellular, prospects": ("Cellular", {"n_bands": 2, "observation": "prospects", "n_victims": None}),
}
N_LINKS, N_SLOTS = 5, 12


def single(env_id, kwargs, n_steps, rng):
    env = gym.make(env_id, **kwargs)
    yield env.reset(seed=2026)
    for _ in range(n_steps):
        *outcome, truncated, info = env.step(random_action(env.action_space, rng))
        yield *outcome, truncated, info, env.unwrapped.weights, np.log1p(env.unwrapped.network.gain)
        if truncated:
            yield env.reset()


def vector(env_id, kwargs, n_steps, rng):
    """One env is reset out of step with the other; in turns, in the middle of a slot."""
    envs = gym.make_vec(env_id, 2, **kwargs)
    yield envs.reset(seed=2026)
    for step in range(n_steps):
        yield *envs.step(random_action(envs.action_space, rng)), envs.weights
        if step == 6:
            yield envs.reset(options={"reset_mask": np.array([False, True])})


def sb3(env_id, kwargs, n_steps, rng):
    by_link = kwargs["protocol"] == "simultaneous"
    envs = (TinLinkVecEnv if by_link else TinVecEnv)(env_id, 2, **kwargs)
    envs.seed(2026)
    yield (envs.reset(),)
    for _ in range(n_steps):
        *outcome, infos = envs.step(np.array([random_action(envs.action_space, rng) for _ in range(envs.num_envs)]))
        yield *outcome, *infos


def pettingzoo(env_id, kwargs, n_steps, rng):
    is_parallel = kwargs["protocol"] == "simultaneous"
    env = (TinParallelEnv if is_parallel else TinAECEnv)(env_id, credit="link", **kwargs)
    env.reset(seed=2026)
    for _ in range(min(n_steps, N_SLOTS)):
        actions = {agent: random_action(env.action_space(agent), rng) for agent in env.agents}
        if is_parallel:
            yield *env.step(actions), env.state()
        else:
            env.step(actions[env.agent_selection])
            yield *env.last(), env.rewards


CASES = {
    f"{label}: {adapter.__name__}": (adapter, f"TinGym/{name}-v0", {**kwargs, "protocol": protocol})
    for protocol, cases in (("central", CENTRAL), ("turns", TURNS), ("simultaneous", SIMULTANEOUS))
    for label, (name, kwargs) in cases.items()
    for adapter in (single, vector, sb3, pettingzoo)
    if (protocol, adapter) != ("central", pettingzoo)
}


def leaves(thing, path):
    if isinstance(thing, dict):
        for name in sorted(thing):
            yield from leaves(thing[name], path if name.startswith("link_") else f"{path}/{name}")
    else:
        yield path, np.asarray(thing)


def checksums(adapter, env_id, kwargs):
    """A sum for each thing that the adapter returns, under its place, its shape and its kind of number."""
    n_steps = (N_SLOTS + 3) * (N_LINKS if kwargs["protocol"] == "turns" else 1)
    kwargs, seen = {"n_links": N_LINKS, "episode_length": N_SLOTS, **kwargs}, {}
    for outcome in adapter(env_id, kwargs, n_steps, np.random.default_rng(0)):
        for place, part in enumerate(outcome):
            for path, array in leaves(part, str(min(place, 3) if adapter is sb3 else place)):
                seen.setdefault(f"{path} {array.shape} {array.dtype}", []).append(array.ravel())
    return checksums_of({name: np.concatenate(parts).astype(float) for name, parts in seen.items()})


SMALL = {"n_links": 5, "episode_length": 30}
BENCHMARKS = {
    "v2x": ("V2X-v0", None, {"payload_bytes": 6360, "deadline_slots": 30}),
    "cellular": ("Cellular-v0", None, SMALL),
    "cellular on bands": ("Cellular-v0", None, {**SMALL, "n_bands": 4}),
    "bands": ("FairPower-v0", None, {**SMALL, "n_bands": 2, "rate_model": "nr"}),
    "queue": ("Queue-v0", ["drain", "learned-local", "greedy-tuned", "random-access-tuned"], SMALL),
    "energy": ("Energy-v0", ["priced-ascent", "power-search"], {"n_links": 5}),
    "turns": ("FairTurns-v0", ["flashlinq", users.sends_if_it_pays], SMALL),
    "simultaneous": ("Fair-v0", ["sensing", users.sends_if_long], {**SMALL, "protocol": "simultaneous"}),
    "user's task": ("Fair-v0", ["greedy", users.LongestQueues()], {**SMALL, "task": users.Perishable}),
    "user's tables": ("FairPower-v0", None, {**SMALL, "task": users.Battery}),
}


def benchmark(env_id, policies, kwargs):
    return without_times(tin_gym.evaluate(env_id, policies, episodes=2, env_kwargs=kwargs))


def problems():
    """Networks and weights: small and larger, on one band and on three, under each rate model."""
    scorings = [{}, {"rate_model": "gdof"}, {"rate_model": "nr"}, {"sinr_cap_db": 20.0}]
    for seed, (n_links, n_bands) in enumerate([(1, 1), (6, 1), (9, 1), (16, 1), (40, 1), (6, 3), (14, 3)] * 4):
        rng, network = np.random.default_rng(seed), tin_gym.sample_network("dense", n_links, seed, snr_gap_db=seed % 3)
        gain = network.gain * rng.exponential(size=(n_bands, n_links, n_links))
        weights = rng.uniform(1, 30, n_links) * (rng.random(n_links) < 0.9)
        yield dataclasses.replace(network, gain=gain, **scorings[seed // 7]), weights


def decisions(name):
    """Two in a row on each problem, for the policies that remember. A sum stands for each; None for a refusal."""
    found = []
    for network, weights in problems():
        if name in ("gdof-exact", "dgp+auction") and network.n_links > 6:  # These would take seconds.
            continue
        policy = tin_gym.make_policy(name)
        try:
            powers = [policy.allocate(network, weights), policy.allocate(network, weights[::-1])]
        except ValueError:
            found.append(None)
        else:
            found.append(checksums_of({"power": np.ravel(powers)})["power"])
    return found
