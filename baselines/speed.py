"""Measure speed and memory through the public API, and rewrite the results in docs/speed.md.

Rivals are timed in alternating rounds and the median ratio is reported, so that a busy moment hits both.
mobile-env is measured if it is installed.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import contextlib
import importlib.util
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path

import gymnasium as gym
import numpy as np
from scipy import optimize, sparse

import tin_gym
from tin_gym import gdof
from tin_gym.policies import Policy

Line = tuple[str, str, str]  # What, the measurement, and the goal.

ROOT = Path(__file__).resolve().parents[1]
ENVS = {name: (f"TinGym/{name}-v0", {}) for name in ("Fair", "FairPower", "Queue", "SumRate", "FairTurns", "V2X")}
ENVS["Fair with fading"] = ("TinGym/Fair-v0", {"fading": "rayleigh"})
FIRST_STEP = """
import os, gymnasium as gym
env = gym.make("tin_gym:TinGym/Fair-v0"); env.reset(); env.step([1] * 16)
os._exit(0)  # The interpreter's shutdown is no part of start-up.
"""
STEP_GOALS = {
    ("Fair", 1): 0.9,
    ("Fair", 256): 1.0,
    ("FairPower", 256): 0.7,
    ("Queue", 256): 0.4,
    ("Fair with fading", 256): 0.07,
    ("FairTurns", 1): 0.7,
    ("FairTurns", 256): 0.25,
    ("V2X", 256): 0.1,
}
SIZE_PROBE = """
import resource, sys, time, tracemalloc, gymnasium as gym, numpy as np, tin_gym
def episode(n_links):
    env = gym.make(f"TinGym/{sys.argv[1]}-v0", n_links=n_links, observation=sys.argv[2])
    env.reset(seed=0)
    for action in np.random.default_rng(0).integers(2, size=(50, n_links)):
        env.step(action)
    env.reset()
    return env.unwrapped.network
episode(30)
times = []
for _ in range(5):
    began = time.perf_counter(); episode(int(sys.argv[3])); times.append(time.perf_counter() - began)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
tracemalloc.start(); episode(int(sys.argv[3]))
print(np.median(times), tracemalloc.get_traced_memory()[1], peak)
"""


def counted(number: int, noun: str) -> str:
    """Return "1 env" or "256 envs"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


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


def seconds(*rivals: Callable[[], object], rounds: int = 15) -> np.ndarray:
    """Return the times [rivals, rounds] of calls in turn, after one call of each to warm up."""
    times = np.empty((len(rivals), rounds + 1))
    for number in range(rounds + 1):
        for place, rival in enumerate(rivals):
            began = time.perf_counter()
            rival()
            times[place, number] = time.perf_counter() - began
    return times[:, 1:]


def stepping() -> Iterator[Line]:
    """Compare the envs' step rates with CartPole's."""
    for n_envs, n_steps in ((1, 2000), (256, 501)):
        for name, (env_id, options) in ENVS.items():
            pair = stepper(make(env_id, n_envs, **options), n_steps), stepper(make("CartPole-v1", n_envs), n_steps)
            goal = STEP_GOALS.get((name, n_envs))
            ours, theirs = seconds(*pair, rounds=41 if goal and goal >= 0.2 else 7)
            rates = [f"{n_envs * n_steps / np.median(times):,.0f}" for times in (ours, theirs)]
            measured = f"{np.median(theirs / ours):.2f} x CartPole ({rates[0]} against {rates[1]} steps/s)"
            yield f"{name}, {counted(n_envs, 'env')}", measured, f"at least {goal}" if goal else ""
    if importlib.util.find_spec("mobile_env"):
        pair = stepper(gym.make("mobile_env:mobile-medium-central-v0"), 100), stepper(gym.make("CartPole-v1"), 2000)
        mobile, cart_pole = np.median(seconds(*pair, rounds=3), axis=1) / (100, 2000)
        yield "mobile-env, 15 users", f"1/{mobile / cart_pole:.0f} x CartPole ({1 / mobile:,.0f} steps/s)", ""


def signalling() -> Iterator[Line]:
    """Compare the link-steps of FairRounds with CartPole's steps, and measure how its time and memory grow."""
    env, n_steps = make("TinGym/FairRounds-v0", 256), 501
    ours, theirs = seconds(stepper(env, n_steps), stepper(make("CartPole-v1", 256), n_steps))
    rates = [f"{256 * n_steps / np.median(times):,.0f}" for times in (ours / 16, theirs)]
    measured = f"{np.median(16 * theirs / ours):.2f} x CartPole ({rates[0]} against {rates[1]} steps/s)"
    yield "FairRounds, 256 envs, in link-steps", measured, "at least 1.0"
    small, large = (np.array(python(SIZE_PROBE, "FairRounds", "tones", str(n)).split(), float) for n in (64, 640))
    time_power, memory_power, _ = np.log10(large / small)
    yield "FairRounds: time from 64 to 640 links", f"K^{time_power:.2f} ({large[0] * 1e3:.0f} ms)", "at most K^2"
    yield "FairRounds: memory from 64 to 640 links", f"K^{memory_power:.2f}", "at most K^2"


def numpy_fplinq(gain: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return FPLinQ's schedule after 100 rounds in plain NumPy, as a yardstick."""
    direct, power = gain.diagonal(), np.ones(len(gain))
    cross = gain - np.diag(direct)
    for _ in range(100):
        heard = 1.0 + power @ cross
        pull = weights * (1.0 + direct * power / heard) * direct
        prices = pull * power / (heard + direct * power) ** 2
        power = np.clip(prices * pull / (gain @ prices) ** 2, 1e-100, 1.0)
    return power > 0.25


def deciding() -> Iterator[Line]:
    """Compare the policies' decision times with each other's."""
    large, weights = tin_gym.sample_network("yi-caire-1", 1024, seed=0), np.ones(1024)
    itlinq_plus = tin_gym.make_policy("itlinq+")
    assert (numpy_fplinq(large.gain, weights) == tin_gym.make_policy("fplinq").allocate(large)).mean() > 0.99
    ours, theirs = seconds(lambda: itlinq_plus.allocate(large, weights), lambda: numpy_fplinq(large.gain, weights))
    measured = f"{np.median(theirs / ours):.0f} x NumPy FPLinQ ({np.median(ours) * 1e3:.2f} ms)"
    yield "ITLinQ+ decision, 1024 links", measured, "at least 20"
    for name in ("learned-local", "learned-local-power"):
        ours, theirs = seconds(
            *(decider(one, [(large, weights)]) for one in (tin_gym.make_policy(name), itlinq_plus)), rounds=21
        )
        measured = f"{np.median(ours / theirs):.1f} x the time of ITLinQ+ ({np.median(ours) * 1e3:.3g} ms)"
        yield f"`{name}` decision, 1024 links", measured, "at most 15"
    search = tin_gym.make_policy("local-search")
    small = [(tin_gym.sample_network(seed=n), np.random.default_rng(n).uniform(1.0, 30.0, 16)) for n in range(50)]
    for name in ("learned", "learned-power"):
        for problems, goal in ((small, "at most 5" if name == "learned" else ""), ([(large, weights)], "")):
            rivals = [decider(policy, problems) for policy in (tin_gym.make_policy(name), search)]
            ours, theirs = seconds(*rivals, rounds=15 if problems is small else 3) / len(problems)
            measured = f"{np.median(ours / theirs):.2g} x the time of `local-search` ({np.median(ours) * 1e3:.3g} ms)"
            yield f"`{name}` decision, {problems[0][0].n_links} links", measured, goal


def decider(policy: Policy, problems: list[tuple[tin_gym.Network, np.ndarray]]) -> Callable[[], object]:
    """Return a function that lets a policy decide on each network with its weights."""
    return lambda: [policy.allocate(*problem) for problem in problems]


def full_lp(alpha: np.ndarray, weights: np.ndarray) -> float:
    """Return the value of the K^2-row LP over (d, r), from HiGHS."""
    n_links = len(alpha)
    tx, rx = np.divmod(np.arange(n_links**2), n_links)
    eye, is_cross = sparse.eye_array(n_links, format="csr"), tx != rx
    rows = sparse.hstack([eye[rx], sparse.diags_array(is_cross * 1.0) @ eye[tx] - eye[rx]])
    bounds = [(0, None)] * n_links + [(None, 0)] * n_links
    limits = alpha[rx, rx] - alpha[tx, rx] * is_cross
    return -optimize.linprog(np.concatenate([-weights, np.zeros(n_links)]), rows, limits, bounds=bounds).fun


def solving() -> Iterator[Line]:
    """Time the GDoF library's solvers on large networks."""
    alpha = tin_gym.sample_network("yi-caire-gdof", 256, seed=0).alpha
    for kind, weights in (("equal", np.ones(256)), ("unequal", np.random.default_rng(0).exponential(size=256))):
        values = []
        ours, theirs = seconds(
            lambda w=weights, values=values: values.append(w @ gdof.max_weighted_sum(alpha, w)),
            lambda w=weights, values=values: values.append(full_lp(alpha, w)),
            rounds=1,
        )[:, 0]
        assert np.ptp(values) < 1e-6
        yield (
            f"Weighted LP, 256 links, {kind} weights",
            f"{theirs / ours:.0f} x HiGHS ({ours * 1e3:.1f} ms)",
            "at least 20",
        )
    large = tin_gym.sample_network("yi-caire-gdof", 1024, seed=0).alpha
    d = gdof.max_weighted_sum(large)
    yield (
        "Least powers, 1024 links, boundary tuple",
        f"{np.median(seconds(lambda: gdof.min_power(large, d), rounds=3)):.2f} s",
        "about 1 s",
    )


def python(*arguments: str) -> str:
    """Run a script in a new process, and return what it prints."""
    return subprocess.run([sys.executable, "-c", *arguments], check=True, capture_output=True, text=True).stdout


def scaling() -> Iterator[Line]:
    """Measure how time and memory grow with the number of links, and the start-up with a warm cache."""
    probes = [python(SIZE_PROBE, "Fair", "local", str(n_links)) for n_links in (400, 4000, 4096)]
    small, large, largest = (np.array(printed.split(), float) for printed in probes)
    time_power, memory_power, _ = np.log10(large / small)
    yield "Time from 400 to 4000 links (make, 2 resets, 50 steps)", f"K^{time_power:.2f} ({large[0]:.2f} s)", "K^2"
    yield "Memory from 400 to 4000 links", f"K^{memory_power:.2f}", "K^2"
    yield "Peak process memory, 4096 links, local observations", f"{largest[2] / 1e9:.2f} GB", "under 1 GB"
    yield (
        "Start Python, import, make, first step",
        f"{np.median(seconds(lambda: python(FIRST_STEP), rounds=5)):.2f} s",
        "under 2 s",
    )


def setting() -> str:
    """Return the versions and the hardware in words."""
    packages = [f"{name} {metadata.version(name)}" for name in ("tin-gym", "numpy", "scipy", "numba", "gymnasium")]
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    return f"{', '.join(packages)} and Python {platform.python_version()}, on {processor} with {os.cpu_count()} cores"


if __name__ == "__main__":
    # Scaling comes first, because a child's peak memory starts at its parent's.
    studies = {study.__name__: study for study in (scaling, stepping, signalling, deciding, solving)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", action="append", choices=studies, help="run only these, and keep the other rows")
    chosen, page = parser.parse_args().study, ROOT / "docs" / "speed.md"
    method, _, results = page.read_text("utf-8").partition("## Results")
    kept = [line for line in results.splitlines() if line.startswith("| ")][1:] if chosen else []
    rows = {line.split(" | ")[0]: line for line in kept}
    for name, study in studies.items():
        if chosen and name not in chosen:
            continue
        for line in study():
            rows[f"| {line[0]}"] = f"| {' | '.join(line)} |"
            print(rows[f"| {line[0]}"], flush=True)
    lines = ["| What | Measured | Goal |", "|---|---|---|", *rows.values()]
    page.write_text("\n".join([f"{method}## Results", "", f"Measured with {setting()}.", "", *lines, ""]), "utf-8")
