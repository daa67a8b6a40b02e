"""A journal's episodes are reused when, and only when, nothing that decides them has changed."""

import functools
import importlib
import json
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import tin_gym
from tin_gym import Network, evaluate
from tin_gym.bench import evaluate_suite
from tin_gym.bench.running.journal import Journal
from tin_gym.policies.simple import Random

pytestmark = pytest.mark.usefixtures("scratch")
SMALL = {"n_links": 4, "episode_length": 8}
USES_HELPER = "import helper\nclass P:\n    def allocate(self, network, weights): return helper.decide(weights)\n"


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    yield
    for name in ("mine", "helper"):
        sys.modules.pop(name, None)


def write(name, source, reload=True):
    Path(f"{name}.py").write_text(source)
    importlib.invalidate_caches()
    if reload and name in sys.modules:
        importlib.reload(sys.modules[name])


def sending(n_links, **options):
    write("helper", f"import numpy as np\nN = {n_links}\ndef decide(w): return np.arange(len(w)) < N\n", **options)


def run(policy, env="Fair-v0", journal="journal", env_kwargs=(), **options):
    """The row, and how many episodes were reused."""
    results = evaluate(env, policy, episodes=2, env_kwargs={**SMALL, **dict(env_kwargs)}, journal=journal, **options)
    return results.results[0], results.tasks[f"TinGym/{env}"]["reused"]


def power_and_reused(policy, **options):
    row, reused = run(policy, **options)
    return row["power"], reused


def sampler(rng, n_links, snr):
    return Network(rng.exponential(1, (n_links, n_links)) + snr * np.eye(n_links))


class Steady:
    def __init__(self, load):
        self.load = np.full(4, load)

    def start(self, rng, network):
        return self

    def draw(self, n_slots):
        return np.tile(self.load, (n_slots, 1))


CHANGES = {
    "seed": lambda x: {"policy": "greedy", "seed": x},
    "setting": lambda x: {"policy": "greedy", "env_kwargs": {"v": 30 / x**4}},
    "option": lambda x: {"policy": f"greedy(harm={x - 1})"},
    "network": lambda x: {"policy": "greedy", "env_kwargs": {"network": 1 + 9 * x * np.eye(4)}},
    "partial": lambda x: {"policy": "greedy", "env_kwargs": {"scenario": functools.partial(sampler, snr=x)}},
    "closure": lambda x: {"policy": "greedy", "env_kwargs": {"scenario": lambda rng, n: sampler(rng, n, x)}},
    "array in a part": lambda x: {"policy": "greedy", "env": "Queue-v0", "env_kwargs": {"traffic": Steady(x * 9)}},
    "factory": lambda x: {"policy": {"p": functools.partial(Random, probability=x / 4)}},
    "object": lambda x: {"policy": Random(probability=x / 4)},
    "function": lambda x: {"policy": lambda observation: np.arange(4) <= x},
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_only_the_same_request_is_reused(change):
    (first, _), (again, reused), (changed, none) = (run(**change(x)) for x in (1, 1, 3))
    assert (reused, none) == (2, 0) and again == first
    assert changed["score"] == run(**change(3), journal=None)[0]["score"] != first["score"]


@pytest.mark.parametrize("source", [USES_HELPER, USES_HELPER[14:].replace("return", "import helper; return")])
def test_code_counts_as_it_is_in_memory(source):
    sending(1), write("mine", source)
    assert [power_and_reused("mine:P") for _ in "ab"] == [(1, 0), (1, 2)]
    sending(2, reload=False)
    assert power_and_reused("mine:P")[0] == 1
    sending(2)
    assert power_and_reused("mine:P") == (2, 0)
    sys.modules["helper"].N = 3
    assert power_and_reused("mine:P") == (3, 0)


@pytest.mark.parametrize("where", ["def __init__(s): s.n = {read}", "n = property(lambda s: {read})"])
def test_a_policys_data_file_counts(where):
    body = where.format(read="int(open('n.txt').read())")
    write("mine", f"import numpy as np\nclass P:\n    {body}\n    def allocate(s, n, w): return np.arange(4) < s.n\n")
    for n in (1, 2):
        Path("n.txt").write_text(str(n))
        assert power_and_reused("mine:P") == (n, 0)


def test_nothing_is_reused_after_an_upgrade(monkeypatch):
    run("tdma")
    monkeypatch.setattr("tin_gym.bench.running.plan.installation_digest", lambda: "another")
    assert run("tdma")[1] == 0


def test_what_cannot_be_read_is_never_reused():
    policy = Random()
    policy.lock = threading.Lock()
    assert [run(policy)[1] for _ in "ab"] == [0, 0]


@pytest.mark.parametrize("error", [ValueError, ZeroDivisionError])
@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_policys_error_takes_its_episodes_along(error, jobs):
    class Failing:
        def allocate(self, network, weights):
            if network.n_links == 5:
                raise error("bug")
            return np.ones(4)

    run([Failing, "tdma"])
    with pytest.raises(error, match="bug"):
        run(Failing, env_kwargs={"n_links": 5}, jobs=jobs)
    assert (run(Failing)[1], run("tdma")[1]) == (0, 2)


def test_fresh_runs_again_and_leaves_nothing_old(caplog):
    def stop(name, done, total):
        if done:
            raise KeyboardInterrupt

    run("tdma", "Queue-v0")
    results = evaluate("Queue-v0", "tdma", episodes=3, env_kwargs=SMALL, journal="journal")
    assert "2 of 3 episodes reused" in caplog.text and "Reused from a journal: 2 of 3" in str(results)
    with pytest.raises(KeyboardInterrupt):
        run("tdma", "Queue-v0", fresh=True, progress=stop)
    assert len(Journal("journal").records) == 1 and run("tdma", "Queue-v0", fresh=True)[1] == 0
    suite = [evaluate_suite("tdma", tasks=["sum-rate-1024"], journal="journal", fresh=x) for x in (False, False, True)]
    assert [results.tasks["sum-rate-1024"]["reused"] for results in suite] == [0, 10, 0]


def test_an_agents_files_are_read_once_and_both_count():
    for suffix in ("json", "safetensors"):
        shutil.copy(
            Path(tin_gym.__file__).parent / "policies" / "learned" / "agents" / f"learned-power.{suffix}", f"a.{suffix}"
        )
    described, weights = json.loads(Path("a.json").read_text()), safetensors.numpy.load_file("a.safetensors")
    run_agent = functools.partial(run, "a.safetensors", "FairPower-v0", env_kwargs={"n_links": 16})
    before = run_agent()[0]
    described["architecture"]["power_control"] = False
    Path("a.json").write_text(json.dumps(described))
    on_off, reused = run_agent()
    assert reused == 0 and on_off["power"] != before["power"]

    def train_on(*_):
        safetensors.numpy.save_file({name: 0 * values for name, values in weights.items()}, "a.safetensors")

    assert run_agent(journal=None, progress=train_on)[0]["return"] == on_off["return"]
    assert run_agent()[0]["return"] != on_off["return"]


def test_workers_run_the_callers_code():
    def power():
        return run("mine:P", journal=None, jobs=2)[0]["power"]

    sending(1), write("mine", USES_HELPER)
    assert power() == 1
    sending(2)
    with pytest.warns() as caught:
        assert power() == 2 and not caught.list
        sending(3, reload=False)
        assert power() == 2 and "runs in this process" in str(caught.list[0].message)


@pytest.mark.slow
def test_the_command_resumes_in_a_new_process_until_a_helper_changes():
    from stable_baselines3 import PPO

    def bench(*flags):
        command = "bench --env SumRate-v0 --n-links 4 --episodes 3 --policy a.zip --policy mine:P --json out.json"
        shutil.copy("kept", "out.json.journal")
        done = subprocess.run(
            [sys.executable, "-m", "tin_gym", *command.split(), *flags], capture_output=True, text=True
        )
        return json.loads(Path("out.json").read_text())["results"][1]["power"], done.stderr.splitlines()[-1].split()[1]

    PPO("MlpPolicy", tin_gym.envs.TinEnv(n_links=4)).save("a.zip")
    sending(1), write("mine", USES_HELPER + "LABELS = {'a', 'b', 'c'}\nP.labels = LABELS\n")
    script = "import tin_gym as t; t.evaluate('SumRate-v0', ['a.zip', 'mine:P'], episodes=3, env_kwargs={'n_links': 4}"
    subprocess.run([sys.executable, "-c", f"{script}, journal='kept')"], check=True)
    assert (bench(), bench("--fresh")) == ((1, "6"), (1, "0"))
    sending(2)
    assert bench() == (2, "3")
