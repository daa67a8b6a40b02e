"""Time one version of tin-gym on request, for speed.py, which runs one of these processes for each version.

Each line of input is a JSON list: "stepping" or "deciding", and that function's arguments. The answer is a line with
the CPU seconds of one step or decision.
"""

import functools
import json
import sys
import time
from collections.abc import Callable

import gymnasium as gym
import numpy as np

import tin_gym

Work = tuple[Callable[[], object], int]  # A function, and the number of steps or decisions that it makes.

LEAST_SECONDS = 0.03


def stepper(env: gym.Env | gym.vector.VectorEnv, n_steps: int) -> Callable[[], None]:
    """Return a function that takes `n_steps` random actions, drawn beforehand. Resets are included."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(n_steps)]
    resets_itself = isinstance(env, gym.vector.VectorEnv)

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not resets_itself and (terminated or truncated):
                env.reset()

    return run


def make(env_id: str, n_envs: int, **options: object) -> gym.Env | gym.vector.VectorEnv:
    """Return a single env, or a vector env if there are several."""
    return gym.make(env_id, **options) if n_envs == 1 else gym.make_vec(env_id, n_envs, **options)


def stepping(env_id: str, n_envs: int, options: dict[str, object]) -> Work:
    """Step an env through about one episode, or through several if it is a single env."""
    n_steps = 2000 if n_envs == 1 else 501
    return stepper(make(env_id, n_envs, **options), n_steps), n_steps


def deciding(policy_name: str, n_links: int, n_bands: int) -> Work:
    """Let a policy decide on a few networks with unequal weights."""
    policy, problems = tin_gym.make_policy(policy_name), []
    env = gym.make("TinGym/Fair-v0", n_links=n_links, n_bands=n_bands, observation="local")
    for seed in range(max(1, 320 // n_links)):
        env.reset(seed=seed)
        problems.append((env.unwrapped.network, np.random.default_rng(seed).uniform(1.0, 30.0, n_links)))
    return lambda: [policy.allocate(*problem) for problem in problems], len(problems)


@functools.lru_cache(maxsize=1)
def prepared(request: str) -> Work:
    """Return the work that a line of input asks for, run once so that its kernels are loaded."""
    kind, *arguments = json.loads(request)
    work, count = {"stepping": stepping, "deciding": deciding}[kind](*arguments)
    work()
    return work, count


if __name__ == "__main__":
    for line in sys.stdin:
        work, count = prepared(line)
        began, n_runs = time.process_time(), 0
        while (spent := time.process_time() - began) < LEAST_SECONDS:
            work()
            n_runs += 1
        print(spent / (n_runs * count), flush=True)
