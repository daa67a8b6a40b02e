"""The studies of speed.py that time this version beside the last release, if this is a clone with its history."""

import contextlib
import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator

import numpy as np
from speed_cases import ENVS, FIRST_STEP, ROOT, Line, counted

RELEASE, RELEASE_COMMIT = "0.2.0", "11f07fc"
MORE_ENVS = {name: (f"TinGym/{name}-v0", {}) for name in ("FairPowerTurns", "Cellular")}
MORE_ENVS["Fair on two bands"] = ("TinGym/Fair-v0", {"n_bands": 2})
SIX_POLICIES = "flashlinq", "itlinq+", "assignment", "local-search", "learned", "learned-local"
ONE_BAND_ONLY = {"learned"}
FIRST_DECISIONS = f"""
import tin_gym
network = tin_gym.sample_network(seed=0)
for name in {SIX_POLICIES}:
    tin_gym.make_policy(name).allocate(network)
"""


@functools.cache
def release_folder() -> tempfile.TemporaryDirectory | None:
    """Unpack the release's package from git's history, or return None if it is not there."""
    try:
        archive = subprocess.check_output(["git", "archive", RELEASE_COMMIT, "tin_gym"], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        print(f"skipping version {RELEASE}: commit {RELEASE_COMMIT} is not in this checkout", file=sys.stderr)
        return None
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def version_folders() -> list[str]:
    """Return the folders of this version and of the release, or none if the release is missing."""
    release = release_folder()
    return [str(ROOT), release.name] if release else []


def cold_seconds(folder: str, arguments: list[str]) -> float:
    """Time a whole Python process that imports tin-gym from a folder and finds no compiled kernel."""
    with tempfile.TemporaryDirectory() as empty:
        env = {**os.environ, "PYTHONPATH": folder, "NUMBA_CACHE_DIR": empty}
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=empty, env=env, check=True, capture_output=True)
        return time.perf_counter() - began


def first_runs() -> Iterator[Line]:
    """Compare the times of first runs, with an empty cache of kernels, with the release's."""
    if not (folders := version_folders()):
        return
    for folder in folders:
        cold_seconds(folder, ["-m", "tin_gym", "--help"])  # Python compiles its modules, as pip does on installing.
    for what, arguments, rounds, goal in (
        ("a Fair step", ["-c", FIRST_STEP], 3, 0.7),
        ("six policies' decisions", ["-c", FIRST_DECISIONS], 2, 0.5),
        ("`tin-gym bench`", ["-m", "tin_gym", "bench"], 2, 0.5),
    ):
        ours, theirs = np.array([[cold_seconds(folder, arguments) for folder in folders] for _ in range(rounds)]).T
        times = f"{np.median(ours):.1f} against {np.median(theirs):.1f} s"
        yield (
            f"First run: {what}",
            f"{np.median(ours / theirs):.2f} x the time of {RELEASE} ({times})",
            f"at most {goal}",
        )


def beside_release(requests: dict[str, list[object]]) -> Iterator[Line]:
    """Time each of speed_worker.py's requests in this version and in the release, which take turns."""
    if not (folders := version_folders()):
        return
    command = [sys.executable, str(ROOT / "baselines" / "speed_worker.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with contextlib.ExitStack() as stack:
        workers = [
            stack.enter_context(subprocess.Popen(command, env={**os.environ, "PYTHONPATH": folder}, **pipes))
            for folder in folders
        ]
        for what, request in requests.items():
            rounds, began = [], time.perf_counter()
            while len(rounds) < 3 or (len(rounds) < 15 and time.perf_counter() - began < 3.0):
                rounds.append([ask(worker, request) for worker in workers])
                if len(rounds) == 1:  # The first round may have compiled kernels.
                    began = time.perf_counter()
            ours, theirs = np.array(rounds).T * 1e6
            times = f"{np.median(ours):,.1f} against {np.median(theirs):,.1f} µs"
            yield what, f"{np.median(ours / theirs):.2f} x the time of {RELEASE} ({times})", "at most 1.1"


def ask(worker: subprocess.Popen, request: list[object]) -> float:
    """Return a worker's seconds for one step or decision."""
    print(json.dumps(request), file=worker.stdin, flush=True)
    if not (answer := worker.stdout.readline()):
        raise RuntimeError(f"speed_worker.py stopped at {request}; its error is above")
    return float(answer)


def release_steps() -> Iterator[Line]:
    """Compare the time of a step with the release's."""
    requests = {}
    for n_envs in (1, 256):
        for name, (env_id, options) in (ENVS | MORE_ENVS).items():
            requests[f"Step: {name}, {counted(n_envs, 'env')}"] = ["stepping", env_id, n_envs, options]
    return beside_release(requests)


def release_decisions() -> Iterator[Line]:
    """Compare the time of a decision with the release's."""
    requests = {}
    for name in (*SIX_POLICIES, "greedy", "fplinq", "wmmse"):
        for n_bands in (1,) if name in ONE_BAND_ONLY else (1, 3):
            for n_links in (16, 64, 1024):
                what = f"Decision: `{name}`, {n_links} links, {counted(n_bands, 'band')}"
                requests[what] = ["deciding", name, n_links, n_bands]
    return beside_release(requests)
