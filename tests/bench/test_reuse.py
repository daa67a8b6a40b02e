"""A journal's episodes are reused if nothing that decides them has changed; those of users' code, only on request."""

import copy
import functools
import importlib
import json
import shutil
import subprocess
import sys
import threading
import types
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import tin_gym
from tests.bench.test_evaluation import numbers
from tin_gym import Network, evaluate
from tin_gym.bench import evaluate_suite
from tin_gym.bench.running.journal import Journal
from tin_gym.bench.running.plan import bench_settings
from tin_gym.bench.running.spellings import digest_of, seeds_of
from tin_gym.envs.registration import BUILTIN_ENVS
from tin_gym.policies.distributed.random_access import Random
from tin_gym.policies.registry import POLICIES

pytestmark = pytest.mark.usefixtures("scratch")
SMALL = {"n_links": 4, "episode_length": 8}
USES_HELPER = "import helper\nclass P:\n    def allocate(self, network, weights): return helper.decide(weights)\n"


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


def first(observation, n=1):
    return np.arange(4) <= n


class Sender:
    def __init__(self, n, lock=None):
        self.n, self.lock = n, lock

    def reset(self, seed):
        pass

    def __call__(self, observation):
        return first(observation, self.n)


def nested_class(count):
    class Nested:
        n = count

        def allocate(self, network, weights):
            return first(None, self.n)

    return Nested


def recursive(n):
    def send(observation, is_inner=False):
        return first(observation, n) if is_inner else send(observation, True)

    return send


def faded(**options):
    return {"policy": "greedy", "env_kwargs": {"fading": {"name": "rayleigh", **options}}}


BUILT_IN = {
    "seed": lambda x: {"policy": "greedy", "seed": x},
    "setting": lambda x: {"policy": "greedy", "env_kwargs": {"v": 30 / x**4}},
    "option": lambda x: {"policy": f"greedy(harm={x - 1})"},
    "option of a part": lambda x: faded(speed_m_s=x),
    "network": lambda x: {"policy": "greedy", "env_kwargs": {"network": 1 + 9 * x * np.eye(4)}},
    "last digits": lambda x: {"policy": "greedy", "env_kwargs": {"network": 1 + (9 + x * 1e-12) * np.eye(4)}},
}
USERS_DATA = {
    "partial": lambda x: {"policy": "greedy", "env_kwargs": {"scenario": functools.partial(sampler, snr=x)}},
    "array in a part": lambda x: {"policy": "greedy", "env": "Queue-v0", "env_kwargs": {"traffic": Steady(x * 9)}},
    "label": lambda x: {"policy": {f"p{x}": Random(probability=x / 4)}},
    "named option": lambda x: {"policy": {"p": f"{__name__}:Random(probability={x / 4})"}},
    "closure": lambda x: {"policy": "greedy", "env_kwargs": {"scenario": lambda rng, n: sampler(rng, n, x)}},
    "factory": lambda x: {"policy": {"p": functools.partial(Random, probability=x / 4)}},
    "object": lambda x: {"policy": Random(probability=x / 4)},
    "function": lambda x: {"policy": lambda observation: np.arange(4) <= x},
    "wrapped partial": lambda x: {"policy": functools.update_wrapper(functools.partial(first, n=x), first)},
    "default": lambda x: {"policy": lambda observation, n=x: first(observation, n)},
    "bound method": lambda x: {"policy": Sender(x).__call__},
    "object with a lock": lambda x: {"policy": Sender(x, threading.Lock())},
    "object with a function's name": lambda x: {"policy": functools.update_wrapper(Sender(x), first, updated=())},
    "nested class": lambda x: {"policy": nested_class(x)},
    "closure that calls itself": lambda x: {"policy": recursive(x)},
}


def without_time(row):
    return numbers([row])


@pytest.mark.parametrize("name", [*BUILT_IN, *USERS_DATA])
def test_only_the_same_request_is_reused(name):
    change, reuse = {**BUILT_IN, **USERS_DATA}[name], name in USERS_DATA
    (first, _), (again, reused), (changed, none) = (run(**change(x), reuse=reuse) for x in (1, 1, 3))
    assert (reused, none) == (2, 0) and again == first
    assert changed["score"] == run(**change(3), journal=None)[0]["score"] != first["score"]


@pytest.mark.parametrize("change", USERS_DATA.values(), ids=USERS_DATA)
def test_users_code_runs_again_unless_reuse_is_asked_for(change, caplog):
    first, _ = run(**change(1))
    assert not caplog.text
    again, reused = run(**change(1))
    assert reused == 0 and without_time(again) == without_time(first)
    assert f"running {first['policy']!r} again" in caplog.text and "reuse=True" in caplog.text
    changed, reused = run(**change(3))
    assert reused == 0 and changed["score"] == run(**change(3), journal=None)[0]["score"] != first["score"]
    assert run(**change(3), reuse=True) == (changed, 2)


def test_a_users_part_of_any_kind_runs_again():
    from tin_gym.envs.rewards import sum_rate

    usual = bench_settings("Fair-v0", SMALL)
    parts = {kind: type("Mine", (type(getattr(usual, kind)),), {}) for kind in ("task", "action")}
    parts |= {"action": parts["action"](), "power_limits": [type("Mine", (tin_gym.envs.Battery,), {})()]}
    parts["fading"] = type("Mine", (type(bench_settings("Fair-v0", {"fading": "rayleigh"}).variation.fading),), {})()
    parts["reward"] = lambda slot: 2 * slot.rates
    parts["reward"].__module__, parts["reward"].__qualname__ = sum_rate.__module__, sum_rate.__qualname__
    for kind, part in parts.items():
        counts = [run("tdma", env_kwargs={kind: part}, reuse=reuse)[1] for reuse in (False, False, True)]
        assert counts == [0, 0, 2], kind


@pytest.mark.parametrize(
    ("registered", "played"), [("mine", "mine"), ("drain", "drain"), ("random-access", "random-access-tuned")]
)
def test_users_code_under_a_registered_name_runs_again(registered, played, monkeypatch):
    for n_sending in (1, 2):
        mine = type("Mine", (), {"allocate": lambda self, network, weights, n=n_sending: np.arange(4) < n})
        monkeypatch.setitem(POLICIES, registered, POLICIES["tdma"]._replace(factory=lambda mine=mine, **_: mine()))
        assert power_and_reused(played) == (n_sending, 0)


def test_every_built_in_env_and_policy_has_a_key_that_repeats():
    def checksums():
        envs = {name: digest_of(bench_settings(name, {})) for name in BUILTIN_ENVS}
        settings = bench_settings("FairPower-v0", {})
        return envs | {name: seeds_of(name, settings)[0][3:5] for name in POLICIES.built_in}

    first = checksums()
    assert first == checksums() and [name for name, (_, has_users_code) in first.items() if has_users_code] == []


@pytest.mark.parametrize("reuse", [False, True])
def test_functions_of_one_name_never_share_episodes(reuse):
    def send(observation, n=0):
        return np.arange(4) < n

    one, two, three = (functools.update_wrapper(functools.partial(send, n=n), send) for n in (1, 2, 3))
    kept = {"journal": "journal", "reuse": reuse}
    rows = evaluate("Fair-v0", {"a": one, "b": [two, three]}, episodes=2, env_kwargs=SMALL, **kept).results
    assert [row["power"] for row in rows] == [1, 2.5]
    nameless = [lambda seen: first(seen, 0), lambda seen: first(seen, 3)]
    assert evaluate("Fair-v0", {"c": nameless}, episodes=2, env_kwargs=SMALL, **kept).results[0]["power"] == 2.5


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_look_alikes_in_one_run_keep_their_own_scores(jobs):
    requests = {f"{name} {x}": change(x) for name, change in USERS_DATA.items() for x in (1, 2)}
    kinds = (
        "function",
        "wrapped",
        "default",
        "bound method 1",
        "bound method 2",
        "object with a f",
        "nested",
        "closure t",
    )
    policies = {label: request["policy"] for label, request in requests.items() if label.startswith(kinds)}
    for _ in range(2):
        results = evaluate("Fair-v0", policies, episodes=2, env_kwargs=SMALL, jobs=jobs, journal="j", reuse=True)
        assert [row["power"] for row in results.results] == [2, 3] * 7


def test_a_rewards_arguments_count():
    def scaled(slot, factor):
        return factor * slot.rates

    for make in (
        lambda factor: functools.update_wrapper(functools.partial(scaled, factor=factor), scaled),
        lambda factor: lambda slot: scaled(slot, factor),
    ):
        one, two = (run("tdma", env_kwargs={"reward": make(factor)}, reuse=True)[0]["return"] for factor in (1, 2))
        assert two == pytest.approx(2 * one)


def test_a_torch_module_is_known_by_its_weights():
    torch = pytest.importorskip("torch")
    one, other = torch.nn.Linear(2, 2), torch.nn.Linear(2, 2)
    assert digest_of(one) == digest_of(copy.deepcopy(one)) != digest_of(other)


def test_a_policy_may_hold_a_list_that_holds_itself():
    circle = []
    circle.append(circle)
    assert run(lambda observation: first(observation, len(circle)))[0]["power"] == 2


@pytest.mark.parametrize("source", [USES_HELPER, USES_HELPER[14:].replace("return", "import helper; return")])
def test_code_counts_as_it_is_in_memory(source):
    sending(1), write("mine", source)
    assert [power_and_reused("mine:P", reuse=True) for _ in "ab"] == [(1, 0), (1, 2)]
    sending(2, reload=False)
    assert power_and_reused("mine:P")[0] == 1
    sending(2)
    assert power_and_reused("mine:P") == (2, 0)
    sys.modules["helper"].N = 3
    assert power_and_reused("mine:P") == (3, 0)


def test_reuse_never_mixes_the_episodes_of_old_and_new_code():
    def stop(name, done, total):
        if done:
            raise KeyboardInterrupt

    sending(1), write("mine", USES_HELPER)
    run("mine:P", "Queue-v0")
    sending(2)
    with pytest.raises(KeyboardInterrupt) as interruption:
        run("mine:P", "Queue-v0", progress=stop)
    assert interruption.value.users_code == ["mine:P"]
    resumed, reused = run("mine:P", "Queue-v0", reuse=True)
    assert reused == 1 and without_time(resumed) == without_time(run("mine:P", "Queue-v0", journal=None)[0])


@pytest.mark.parametrize("where", ["def __init__(s): s.n = {read}", "n = property(lambda s: {read})"])
def test_a_policys_data_file_counts(where):
    body = where.format(read="int(open('n.txt').read())")
    write("mine", f"import numpy as np\nclass P:\n    {body}\n    def allocate(s, n, w): return np.arange(4) < s.n\n")
    for n in (1, 2):
        Path("n.txt").write_text(str(n))
        assert power_and_reused("mine:P") == (n, 0)


def with_a_nested_class():
    state = {"n": int(Path("n.txt").read_text())}

    class Policy:
        def allocate(self, network, weights):
            state["n"] += 1
            return np.arange(4) < state["n"] / 4

    return Policy()


def with_a_closure():
    counted = list(range(int(Path("n.txt").read_text()) + 1, 99))
    return types.SimpleNamespace(allocate=lambda network, weights: np.arange(4) < counted.pop(0) / 4)


@pytest.mark.parametrize("factory", [with_a_nested_class, with_a_closure])
def test_a_factory_gives_every_episode_the_same_player_while_its_file_changes(factory):
    Path("n.txt").write_text("0")
    assert run(factory, progress=lambda *_: Path("n.txt").write_text("16"))[0]["power"] == 1.5


@pytest.mark.parametrize(("name", "value"), [("SOURCE_CHECKSUM", "another"), ("versions", lambda: {"numpy": "9"})])
def test_nothing_is_reused_after_an_upgrade(name, value, monkeypatch):
    run("tdma")
    monkeypatch.setattr(f"tin_gym.bench.running.jobs.{name}", value)
    assert run("tdma", reuse=True)[1] == 0


def test_what_cannot_be_pickled_is_reused_only_on_request():
    policy, traffic = Random(), Steady(1)
    policy.lock = traffic.lock = threading.Lock()
    for request in ({"policy": policy}, {"policy": "tdma", "env": "Queue-v0", "env_kwargs": {"traffic": traffic}}):
        assert [run(**request, reuse=reuse)[1] for reuse in (False, False, True)] == [0, 0, 2]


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


def test_a_zip_is_known_by_its_weights_and_its_statistics():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from tin_gym.envs.sb3 import TinVecEnv

    def reused(**options):
        return run("a.zip(trusted=true, vecnormalize=s.pkl)", **options)[1]

    env = VecNormalize(TinVecEnv("Fair-v0", **SMALL))
    model = PPO("MlpPolicy", env, n_steps=2, batch_size=2, n_epochs=1).learn(2)
    model.save("a.zip")
    env.save("s.pkl")
    assert [reused(), reused()] == [0, 2]
    env.obs_rms.mean += 1
    env.save("s.pkl")
    assert reused() == 0
    assert reused(deterministic=False) == 0
    model.policy.action_net.bias.data[0] += 1
    model.save("a.zip")
    assert reused() == 0
    PPO("MlpPolicy", env, policy_kwargs={"activation_fn": type("Mine", (model.policy.activation_fn,), {})}).save(
        "a.zip"
    )
    assert [reused(), reused()] == [0, 0]


@pytest.mark.slow
def test_the_command_resumes_in_a_new_process_and_reuses_users_code_on_request():
    from stable_baselines3 import PPO

    def finished(*flags):
        command = "bench --env SumRate-v0 --n-links 4 --episodes 3 --policy a.zip(trusted=true) --policy mine:P"
        words = [sys.executable, "-m", "tin_gym", *command.split(), "--json", "out.json", *flags]
        return subprocess.run(words, capture_output=True, text=True)

    def bench(*flags):
        shutil.copy("kept", "out.json.journal")
        reused = finished(*flags).stderr.splitlines()[-1].split()[1]
        return json.loads(Path("out.json").read_text())["results"][1]["power"], reused

    PPO("MlpPolicy", tin_gym.envs.TinEnv(n_links=4)).save("a.zip")
    sending(1), write("mine", USES_HELPER + "LABELS = {'a', 'b', 'c'}\nP.labels = LABELS\n")
    assert finished("--latex", "a.tex", "--table-columns", "misspelt").returncode == 2  # It leaves the journal.
    Path("out.json.journal").rename("kept")
    assert (bench("--reuse"), bench(), bench("--fresh")) == ((1, "6"), (1, "3"), (1, "0"))
    sending(2)
    assert bench() == (2, "3")
