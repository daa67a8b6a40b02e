"""A user's part that raises leaves the env as it was: the same call then gives what it would have."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

from tests.envs.test_adapters import plain
from tests.released.behaviour import Blockage, Draws, Drizzle, exponential
from tin_gym.envs.actions import BinaryAction
from tin_gym.envs.multi_agent import TinParallelEnv
from tin_gym.envs.observations import LocalObservation
from tin_gym.envs.sb3 import TinVecEnv
from tin_gym.tasks.queue import QueueTask


class Fuse:
    """Makes every `period`-th call of the functions that it guards raise, before they do anything."""

    def __init__(self, period):
        self.period, self.calls, self.blown = period, 0, 0

    def __call__(self, function):
        def guarded(*arguments):
            self.calls += 1
            if self.period and self.calls % self.period == 0:
                self.blown += 1
                raise ZeroDivisionError("the user's part")
            return function(*arguments)

        return guarded


def failing_process(part, fuse):
    class Failing:
        def start(self, *arguments):
            return Draws(fuse(part.start(*arguments).advance))

    return Failing()


def failing(base, method, fuse):
    return type("Failing", (base,), {method: fuse(getattr(base, method))})


PARTS = {
    "fading": lambda fuse: {"fading": failing_process(Blockage(), fuse), "csi_delay_slots": 1},
    "mobility": lambda fuse: {"mobility": failing_process(Blockage(), fuse)},
    "traffic": lambda fuse: {"traffic": failing_process(Drizzle(), fuse), "episode_length": 700},
    "scenario": lambda fuse: {"scenario": fuse(exponential), "task": "fixed", "slots_per_network": 2},
    "scenario at a reset": lambda fuse: {"scenario": fuse(exponential)},
    "reward": lambda fuse: {"reward": fuse(lambda slot: slot.rates)},
    "action": lambda fuse: {"action": failing(BinaryAction, "decode", fuse)()},
    "observation": lambda fuse: {"observation": failing(LocalObservation, "encode", fuse)()},
    "task": lambda fuse: {"task": failing(QueueTask, "advance", fuse)},
}


def drive(adapter, kwargs):
    """A function that resets, and one that steps and says whether a reset is due."""
    if adapter == "single":
        env = gym.make("TinGym/Queue-v0", **kwargs).unwrapped
        return env, lambda seed: env.reset(seed=seed), lambda actions: (out := env.step(actions[0]), out[3])
    if adapter == "single turns":
        env = gym.make("TinGym/Queue-v0", protocol="turns", **kwargs).unwrapped
        return env, lambda seed: env.reset(seed=seed), lambda actions: (out := env.step(actions[0, 0]), out[3])
    if adapter == "turns":
        env = gym.make_vec("TinGym/Queue-v0", 2, protocol="turns", **kwargs)
        return env, lambda seed: env.reset(seed=seed), lambda actions: (env.step(actions[:, 0]), False)
    if adapter == "links":
        env = TinParallelEnv("TinGym/Queue-v0", **kwargs)
        by_agent = env.possible_agents
        return env, env.reset, lambda actions: (env.step(dict(zip(by_agent, actions[0], strict=True))), not env.agents)
    if adapter == "sb3":
        env = TinVecEnv("TinGym/Queue-v0", 2, **kwargs)
        return env, lambda seed: (env.seed(seed), env.reset()), lambda actions: (env.step(actions), False)
    env = gym.make_vec("TinGym/Queue-v0", 2, autoreset_mode=adapter, **kwargs)
    return env, lambda seed: env.reset(seed=seed), lambda actions: (env.step(actions), False)


@pytest.mark.parametrize(
    ("part", "adapter"),
    [
        (part, adapter)
        for part in PARTS
        for adapter in ("single", "NextStep", "SameStep", "sb3", "links", "turns", "single turns")
    ],
)
def test_the_slot_stays_unapplied(part, adapter):
    def run(fuse):
        kwargs = {"n_links": 3, "episode_length": 4, "fading": "rayleigh", "csi_error_db": 1.0, **PARTS[part](fuse)}
        env, reset, step = drive(adapter, kwargs)

        def retried(call, argument):
            simulator = env._batch.simulator
            before = simulator.started and (simulator.weights.copy(), simulator.slots, simulator.channel.known.copy())
            try:
                return plain(call(argument))
            except ZeroDivisionError:
                assert_equal(
                    simulator.started and (simulator.weights, simulator.slots, simulator.channel.known), before
                )
                return plain(call(argument))

        outcomes = [retried(reset, 3)]
        for actions in np.random.default_rng(0).integers(2, size=(n_steps, 2, 3)):
            outcomes.append(retried(step, actions))
            if outcomes[-1][1]:
                outcomes.append(retried(reset, None))
        return outcomes

    n_steps = (400 if part == "traffic" else 45) * (3 if "turns" in adapter else 1)
    fuse = Fuse(3 if part == "traffic" else 11)
    assert_equal(run(fuse), run(Fuse(0)))
    assert fuse.blown
