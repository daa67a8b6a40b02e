"""Measure speed and memory through the public API, and store the figures in speed.json.

With --against, it leaves that file alone, and prints how many times as fast this checkout is as another.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import contextlib
import functools
import importlib
import json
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
from tin_gym._support.files import write_json
from tin_gym.policies import Policy

Line = tuple[str, str]  # What, and the measurement.

ROOT = Path(__file__).resolve().parents[1]
METHOD = """\
The first two tables give the nanoseconds of CPU time for **one link in one slot**. That grows with the size, because K
links have K² paths. A cell is empty where the interface refuses the feature. On a shared machine, the figures move by
up to a fifth with the other load.

- **Envs** play whole episodes with their resets, on random actions that are drawn beforehand, and the fastest of
  several runs counts. Vector envs hold 256 envs, or 8 large ones. `TinLinkVecEnv` holds an eighth as many, and pays
  difference credit. A slot counts once, with all its steps. Large networks play at most 100 slots.
- **`evaluate` and `rollout`** play FlashLinQ. Where `evaluate` certifies the optimum, that takes most of its time.
- **`NetworkDataset`** goes through a `DataLoader`, and an item counts as one slot.
- **JAX** is our own jitted version of Fair, the fastest peer that we know of. It runs a whole episode in one call and
  in float32, whereas tin-gym returns to Python after each step and computes in float64.

The last table alternates each pair of rivals, and gives the median ratio. Gymnasium's CartPole is about as cheap as an
env can be. The NumPy FPLinQ is 100 rounds of matrix-vector products, and HiGHS is a general solver of linear programs.
Growth and peak memory are those of Fair with local observations."""
sys.path.insert(0, str(ROOT / "baselines" / "timing"))
cases = importlib.import_module("cases")
IN_JAX = "Fair", "Fair with Jakes fading", "Fair with Gauss-Markov fading"
FIRST_STEP = """
import os, gymnasium as gym
env = gym.make("tin_gym:TinGym/Fair-v0"); env.reset(); env.step([1] * 16)
os._exit(0)  # The interpreter's shutdown is no part of start-up.
"""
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
    """Compare some envs' step rates with CartPole's."""
    for n_envs, n_steps in ((1, 2000), (256, 501)):
        for name in ("Fair", "Queue", "FairTurns"):
            pair = stepper(make(f"TinGym/{name}-v0", n_envs), n_steps), stepper(make("CartPole-v1", n_envs), n_steps)
            ours, theirs = seconds(*pair, rounds=41)
            measured = f"{np.median(theirs / ours):.2f} x CartPole ({n_envs * n_steps / np.median(ours):,.0f} steps/s)"
            yield f"{name}, {counted(n_envs, 'env')}", measured


def crediting() -> Iterator[Line]:
    """Measure how the time of difference credit grows."""
    from tin_gym.envs.sb3 import TinLinkVecEnv

    times = []
    for n_links in (200, 2000):
        envs, actions = TinLinkVecEnv("TinGym/Fair-v0", n_links=n_links), np.arange(n_links) % 2
        envs.reset()
        times.append(np.median(seconds(functools.partial(envs.step, actions), rounds=5)))
    growth = f"K^{np.log10(times[1] / times[0]):.2f} ({times[1] * 1e3:.0f} ms)"
    yield "A step with difference credit, from 200 to 2000 links", growth


def learning() -> Iterator[Line]:
    """Time the functions for torch on a batch of 64 networks."""
    import torch

    from tin_gym.learn import to_graphs, torch_rates

    gain, power = torch.rand(64, 160, 160), torch.rand(64, 160, requires_grad=True)

    def in_plain_torch() -> torch.Tensor:  # Taking the signal out of the sum is quicker, and loses digits.
        signal = gain.diagonal(0, 1, 2) * power
        return torch.log2(1.0 + signal / (1.0 + (power[:, None] @ gain)[:, 0] - signal))

    ours, theirs = seconds(lambda: torch_rates(gain, power).sum().backward(), lambda: in_plain_torch().sum().backward())
    measured = f"{np.median(ours / theirs):.1f} x the time of plain torch ({np.median(ours) * 1e3:.2f} ms)"
    yield "`torch_rates` and its gradient, 64 x 160 links", measured
    whole, few = np.median(seconds(lambda: to_graphs(gain), lambda: to_graphs(gain, n_neighbours=8)), axis=1) * 1e3
    yield "`to_graphs`, 64 x 160 links", f"{whole:.0f} ms, or {few:.0f} ms with 8 neighbours"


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
    yield "ITLinQ+ decision, 1024 links", measured
    for name in ("learned-local", "learned-local-power"):
        ours, theirs = seconds(
            *(decider(one, [(large, weights)]) for one in (tin_gym.make_policy(name), itlinq_plus)), rounds=21
        )
        measured = f"{np.median(ours / theirs):.1f} x the time of ITLinQ+ ({np.median(ours) * 1e3:.3g} ms)"
        yield f"`{name}` decision, 1024 links", measured
    search = tin_gym.make_policy("local-search")
    small = [(tin_gym.sample_network(seed=n), np.random.default_rng(n).uniform(1.0, 30.0, 16)) for n in range(50)]
    for name in ("learned", "learned-power"):
        for problems in (small, [(large, weights)]):
            rivals = [decider(policy, problems) for policy in (tin_gym.make_policy(name), search)]
            ours, theirs = seconds(*rivals, rounds=15 if problems is small else 3) / len(problems)
            measured = f"{np.median(ours / theirs):.2g} x the time of `local-search` ({np.median(ours) * 1e3:.3g} ms)"
            yield f"`{name}` decision, {problems[0][0].n_links} links", measured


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
        )
    large = tin_gym.sample_network("yi-caire-gdof", 1024, seed=0).alpha
    d = gdof.max_weighted_sum(large)
    yield (
        "Least powers, 1024 links, boundary tuple",
        f"{np.median(seconds(lambda: gdof.min_power(large, d), rounds=3)):.2f} s",
    )


def python(*arguments: str) -> str:
    """Run a script in a new process, and return what it prints."""
    return subprocess.run([sys.executable, "-c", *arguments], check=True, capture_output=True, text=True).stdout


def scaling() -> Iterator[Line]:
    """Measure how time and memory grow with the number of links, and the start-up with a warm cache."""
    probes = [python(SIZE_PROBE, "Fair", "local", str(n_links)) for n_links in (400, 4000, 4096)]
    small, large, largest = (np.array(printed.split(), float) for printed in probes)
    time_power, memory_power, _ = np.log10(large / small)
    yield "Time from 400 to 4000 links (make, 2 resets, 50 steps)", f"K^{time_power:.2f} ({large[0]:.2f} s)"
    yield "Memory from 400 to 4000 links", f"K^{memory_power:.2f}"
    yield "Peak process memory, 4096 links, local observations", f"{largest[2] / 1e9:.2f} GB"
    yield (
        "Start Python, import, make, first step",
        f"{np.median(seconds(lambda: python(FIRST_STEP), rounds=5)):.2f} s",
    )


def setting() -> str:
    """Return the versions and the hardware in words."""
    packages = [f"{name} {metadata.version(name)}" for name in ("tin-gym", "numpy", "scipy", "numba", "gymnasium")]
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    return f"{', '.join(packages)} and Python {platform.python_version()}, on {processor} with {os.cpu_count()} cores"


class Timer:
    """A process that times the cases on one checkout."""

    def __init__(self, checkout: Path) -> None:
        paths = os.pathsep.join(filter(None, [str(checkout), os.environ.get("PYTHONPATH")]))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(
            [sys.executable, cases.__file__], env=os.environ | {"PYTHONPATH": paths}, **pipes
        )

    def nanoseconds(self, feature: str, interface: str, scale: int) -> float | None:
        if interface == "JAX" and feature not in IN_JAX:
            return None
        print(json.dumps([feature, interface, scale]), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def interfaces(features: list[str], against: Path | None) -> Iterator[Iterator[list[str]]]:
    """A table for each size, which is measured row by row as it is read."""
    ours, theirs = Timer(ROOT), against and Timer(against.resolve())
    columns = [*cases.INTERFACES, *["JAX"] * (not against)]

    def cell(*case: object) -> str:
        own, other = ours.nanoseconds(*case), theirs and theirs.nanoseconds(*case)
        if theirs:
            return f"{other / own:.2f}" if own and other else ""
        return f"{float(f'{own:.2g}'):,.10g}" if own else ""

    def table(scale: int, title: str) -> Iterator[list[str]]:
        yield [title, *(name if name in ("PettingZoo", "JAX") else f"`{name}`" for name in columns)]
        for feature in features:
            if any(cells := [cell(feature, interface, scale) for interface in columns]):
                yield [feature, *cells]

    yield table(1, "At the usual size")
    yield table(10, "With ten times the links")


def other_parts() -> Iterator[list[str]]:
    yield ["Other parts", "Measured"]
    # Scaling comes first, because a child's peak memory starts at its parent's.
    for study in (scaling, stepping, crediting, learning, deciding, solving):
        yield from map(list, study())


def printed(table: Iterator[list[str]]) -> list[list[str]]:
    rows = []
    for row in table:
        print(" | ".join(row), flush=True)
        rows.append(row)
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="another checkout of tin-gym")
    parser.add_argument("--feature", action="append", choices=cases.FEATURES, help="only print these rows")
    args = parser.parse_args()
    tables = [printed(table) for table in interfaces(args.feature or list(cases.FEATURES), args.against)]
    if not (args.against or args.feature):
        tables.append(printed(other_parts()))
        write_json(Path(__file__).with_suffix(".json"), {"setting": setting(), "method": METHOD, "tables": tables})
