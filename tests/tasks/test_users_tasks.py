"""Users' tasks, in the envs, the benchmark, the reports and the trainer."""

import csv
from dataclasses import dataclass
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

import tin_gym
from tests.envs.helpers import random_actions, started
from tin_gym.envs.multi_agent import TinParallelEnv
from tin_gym.learn import Sb3Recipe, train_sb3
from tin_gym.tasks import BenchDefaults, Bound, Outcome, Task, TrainingDefaults
from tin_gym.traffic import Poisson

EXAMPLE = Path(__file__).parents[2] / "docs" / "example_package" / "freshness.py"
APART = 63.0 * np.eye(3)  # Every link carries 6 bit/s/Hz, whatever the others do.


@pytest.fixture
def age(examples):
    return "Freshness/Age-v0"


@dataclass(frozen=True)
class Savings(Task):
    """Remembers all that has arrived, and scribbles on what it is given."""

    interest: float = 0.0
    traffic = Poisson(load=2.0)
    training_defaults = TrainingDefaults(discount=0.5)

    def first_memory(self, start):
        return {"saved": start.peak_rates}

    def advance(self, slot):
        slot.memory["saved"] += slot.arrivals.sum(axis=1)
        slot.weights += 1.0
        slot.rates[:] = slot.power[:] = slot.memory["saved"][:, None]
        return Outcome(slot.weights, slot.rates, {"arrivals": slot.arrivals})

    def measures(self, episode):
        return {"score": episode.throughput.sum(), "=cmd|<b>": 1.0}

    def has_bound(self, episode_length):
        return True

    def bound(self, network):
        return Bound(2 * network.solo_rates.sum(), 0.0)


def test_the_example_is_short_and_ages_as_it_says(age):
    assert len(EXAMPLE.read_text().splitlines()) < 60
    env = started(age, network=APART, n_links=3)
    steps = [env.step(action) for action in ([1, 0, 0], [0, 1, 0], [0, 1, 0])]
    assert env.unwrapped.weights.tolist() == [3, 1, 4] and steps[0][4]["arrived"].tolist() == [1, 0, 0]
    assert [step[1] for step in steps] == pytest.approx([-5 / 3, -2, -8 / 3])
    assert started(age, network=APART, n_links=3, report_size=7).step([1, 1, 1])[1] == pytest.approx(-2)
    links = TinParallelEnv(age, credit="link", network=APART, n_links=3)
    links.reset()
    assert links.step(dict.fromkeys(links.agents, 1))[4]["link_2"]["arrived"] == 1
    with pytest.raises(ValueError, match="belongs to 'age'"):
        gym.make("TinGym/Fair-v0", report_size=2)


def test_a_users_task_is_scored_and_its_results_open_without_it(age, tmp_path):
    kwargs = {"network": APART, "n_links": 3, "episode_length": 100}
    results = tin_gym.evaluate(age, episodes=2, env_kwargs=kwargs, baseline="tdma", jobs=2)
    assert [row["policy"] for row in results.results] == ["flashlinq", "itlinq+", "tdma", "local-search"]
    expected = {"score": -(5 / 3 + 99 * 2) / 100, "peak age": 3, "reports": 1}
    assert {name: results.row("tdma")[name] for name in expected} == pytest.approx(expected)
    assert (results.row("flashlinq")["score"], results.row("flashlinq")["reports"]) == (-1, 3)
    results.save(tmp_path / "age.json")
    with pytest.MonkeyPatch.context() as patch:
        patch.delitem(tin_gym.tasks.registry.TASKS, "age")
        stored = tin_gym.load_results(tmp_path / "age.json")
        stored.save(tmp_path / "age.html")
    assert "| minus baseline | sum rate | ms/decision | peak age | reports |" in str(stored)
    assert "minus the mean age in slots" in (tmp_path / "age.html").read_text("utf-8")


def test_memory_and_traffic_follow_each_env_and_the_state_is_out_of_reach():
    kwargs = {"task": Savings, "network": APART, "episode_length": 4}
    env, queue = started("TinGym/Fair-v0", **kwargs), started("TinGym/Queue-v0", network=APART, load=2.0)
    saved = 6.0
    for slot in range(4):
        _, reward, _, _, info = env.step([1, 0, 0])
        saved += queue.step([1, 0, 0])[4]["arrivals"].sum()
        assert reward == pytest.approx(3 * saved) and env.unwrapped.weights.tolist() == [slot + 2] * 3
        assert info["rates"] == pytest.approx([6, 0, 0]) and info["power"].tolist() == [1, 0, 0]
    native, separate = (gym.make_vec("TinGym/Fair-v0", 3, mode, **kwargs) for mode in ("vector_entry_point", "sync"))
    assert_equal(native.reset(seed=1), separate.reset(seed=1))
    for step, actions in enumerate(random_actions(native.action_space, 12)):
        assert_equal(native.step(actions), separate.step(actions))
        if step == 1:
            for envs in (native, separate):
                envs.reset(options={"reset_mask": np.array([False, True, False])})


def test_a_users_bound_discount_and_measure_names(tmp_path):
    kwargs = {"task": f"{__name__}:Savings", "network": APART.tolist(), "episode_length": 4}
    results = tin_gym.evaluate("Fair-v0", "all-on", episodes=1, env_kwargs=kwargs)
    assert results.row("all-on")["share"] == pytest.approx(0.5) and "of optimum" in str(results)
    for suffix in ("csv", "html"):
        results.save(tmp_path / f"out.{suffix}")
    assert "'=cmd|<b>" in next(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert "<b>" not in (tmp_path / "out.html").read_text("utf-8")
    recipe = Sb3Recipe(env="Fair-v0", env_kwargs=kwargs, n_envs=2, hyperparameters={"n_steps": 4, "batch_size": 8})
    assert train_sb3(recipe, tmp_path / "run", 8).gamma == 0.5


def test_a_journal_is_not_reused_once_the_task_is_rewritten(tmp_path):
    def score(measures):
        kwargs = {"task": type("Mine", (Savings,), {"measures": measures}), "network": APART, "episode_length": 2}
        return tin_gym.evaluate("Fair-v0", "tdma", episodes=1, env_kwargs=kwargs, journal=tmp_path / "j").results[0][
            "score"
        ]

    assert [score(lambda self, episode: {"score": 1.0}), score(lambda self, episode: {"score": 2.0})] == [1, 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"advance": lambda self, slot: slot.weights}, "return Outcome"),
        ({"advance": lambda self, slot: Outcome(-slot.weights, slot.rates)}, r"weights\[0, 0\] is negative"),
        ({"advance": lambda self, slot: Outcome(slot.weights[0], slot.rates)}, r"weights of shape \(3,\)"),
        ({"advance": lambda self, slot: Outcome(slot.weights, slot.rates * np.nan)}, "reward of Broken.* is NaN"),
        ({"advance": lambda self, slot: Outcome(slot.weights, slot.rates, {"rates": slot.rates})}, "info key 'rates'"),
        ({"advance": lambda self, slot: Outcome(slot.weights, slot.rates, memory={})}, "keep the names"),
        ({"first_memory": lambda self, start: {"saved": 1.0}}, "a row an env"),
        ({"first_weights": lambda self, n_links: [1.0]}, "first_weights has shape"),
        ({"weight_scale": lambda self, n_links: 0}, "weight_scale=0"),
        ({"measures": lambda self, episode: {"age": 1.0}}, "has a 'score'"),
        ({"measures": lambda self, episode: {"score": np.nan}}, "finite"),
        ({"measures": lambda self, episode: {"score": 1.0, "share": 1.0}}, "'share', a name that"),
        ({"logged": ("arivals",)}, "did you mean 'arrivals'"),
        ({"bench_defaults": BenchDefaults(columns={"scor": "x"})}, "did you mean 'score'"),
        ({"traffic": "poisson"}, "must be an object"),
        ({"__init__": lambda self, fading=None: None}, "option fading, which the env has"),
    ],
)
def test_a_broken_task_is_named(changes, message):
    kwargs = {"task": type("Broken", (Savings,), changes), "network": APART, "episode_length": 2}
    with pytest.raises(ValueError, match=message):
        tin_gym.evaluate("Fair-v0", "tdma", episodes=1, env_kwargs=kwargs)


@pytest.mark.parametrize(
    ("name", "task", "message"),
    [("fair", Savings, "built-in"), ("mine", Savings(), "not an instance"), ("mine", Task, "advance and measures")],
)
def test_bad_registrations(name, task, message):
    with pytest.raises(ValueError, match=message):
        tin_gym.register_task(name, task)
    assert "mine" not in tin_gym.tasks.registry.TASKS


def test_a_task_shows_only_the_memory_that_it_names():
    class Open(Savings):
        shown = ("saved",)

    closed, opened = (started("TinGym/Fair-v0", task=task, network=APART).unwrapped for task in (Savings, Open))
    arrived = opened.step([1, 1, 1])[4]["arrivals"].sum()
    assert closed.view.task == {} and opened.view.task == {"saved": pytest.approx([6.0 + arrived])}
    for shown, message in ((("savd",), "did you mean 'saved'"), ("saved", "must be a tuple")):
        with pytest.raises(ValueError, match=message):
            started("TinGym/Fair-v0", task=type("Odd", (Savings,), {"shown": shown}))


def test_traffic_is_a_kwarg_once_it_is_a_field():
    @dataclass(frozen=True)
    class Fixed(Task):
        traffic = Poisson(load=1.0)

        def advance(self, slot):
            return Outcome(slot.weights, slot.arrivals.mean(axis=1))

        def measures(self, episode):
            return {"score": 0.0}

    @dataclass(frozen=True)
    class Open(Fixed):
        traffic: Poisson = Fixed.traffic

    with pytest.raises((ValueError, TypeError), match="annotate it as a field"):
        gym.make("TinGym/Fair-v0", task=Fixed, traffic=Poisson(load=200.0))
    env = gym.make("TinGym/Fair-v0", task=Open, traffic=Poisson(load=200.0))
    env.reset(seed=0)
    assert env.step(np.ones(16, int))[1] == pytest.approx(200.0, rel=0.25)
