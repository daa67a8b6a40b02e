"""Policies that decide on a view of a whole batch."""

import time

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

from tests.envs.helpers import CHANGING, started
from tests.spies import Spy
from tin_gym import Network, PolicyAgent, evaluate, make_policy, sample_network
from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv
from tin_gym.policies.linq.rules import FlashLinQ

SHORT = {"n_links": 5, "episode_length": 12}


class Wrapped:
    """A reference policy, on each network of the view."""

    sizes, batched = Spy(), True

    def __init__(self, name):
        self.inner = make_policy(name)
        self.power_control = self.inner.power_control

    def decide(self, view):
        Wrapped.sizes.append(len(view.weights))
        return [self.inner.allocate(view.network(env), weights) for env, weights in enumerate(view.weights)]


class Moody:
    """Uses chance, its own state and the last slot."""

    power_control = True

    def __init__(self, batched=True):
        self.batched, self.total = batched, 0.0

    def decide(self, view):
        self.total = np.where(view.slot[:, None] == 0, 0.0, self.total + view.last_rates)
        change = view.last_gain[:, 0] / view.gain[:, 0]
        return view.uniforms(view.weights.shape[1]) / (1.0 + self.total * change)


class Seeded:
    def reset(self, seed):
        self.rng = np.random.default_rng(seed)

    def decide(self, view):
        return (self.rng.random(view.weights.shape) < 0.5).astype(float)


class SeededAllocating(Seeded):
    def allocate(self, network, weights):
        return (self.rng.random(len(weights)) < 0.5).astype(float)


def figures(row):
    return {name: row[name] for name in ("episode_scores", "return", "power", "sum_rate", "rate_quantiles")}


@pytest.mark.parametrize(
    ("env_id", "name", "kwargs"),
    [
        ("Fair-v0", "flashlinq", CHANGING),
        ("FairTurns-v0", "greedy", {"n_bands": 2, "rate_model": "nr"}),
        ("QueuePower-v0", "wmmse", {}),
        ("V2X-v0", "drain", {}),
        ("SumRate-v0", "flashlinq", {"network": [sample_network(n_links=5, seed=seed) for seed in range(3)]}),
    ],
)
def test_many_episodes_at_once_give_the_numbers_of_allocate(env_id, name, kwargs):
    Wrapped.sizes.clear()
    results = evaluate(env_id, {"ours": Wrapped(name), "theirs": name}, episodes=4, env_kwargs=SHORT | kwargs)
    assert figures(results.row("ours")) == figures(results.row("theirs"))
    assert Wrapped.sizes.count(4) == 12 and set(Wrapped.sizes) == {1, 4}  # It is timed on one.


def test_chance_and_state_do_not_depend_on_the_batch():
    policies = {"together": Moody(), "alone": Moody(batched=False)}
    results = evaluate("FairPower-v0", policies, episodes=3, env_kwargs=SHORT | CHANGING)
    assert figures(results.row("together")) == figures(results.row("alone"))
    assert len(set(results.row("alone")["episode_scores"][0])) == 3


def test_a_policy_that_scribbles_on_its_view_changes_nothing():
    class Scribbler:
        def decide(self, view):
            view.weights[:] = view.gain[:] = view.task["slots_left"][:] = 0
            return np.ones(view.gain.shape[:-1])

    results = evaluate("V2X-v0", [Scribbler, "all-on"], episodes=3, env_kwargs={"n_bands": 1, "deadline_slots": 9})
    assert figures(results.row("Scribbler")) == figures(results.row("all-on"))


def test_a_policy_with_one_seed_gets_one_episode_and_allocate_wins_over_decide():
    results = evaluate("Fair-v0", [Seeded, SeededAllocating], episodes=3, env_kwargs=SHORT)
    assert figures(results.row("Seeded")) == figures(results.row("SeededAllocating"))


def test_the_time_is_that_of_one_network(monkeypatch):
    (clock := Spy()).append(0.0)

    class Slow:
        batched = True

        def decide(self, view):
            clock[0] += 1.0 + len(view.slot)
            return np.ones(view.weights.shape)

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    assert evaluate("Fair-v0", Slow, episodes=5, env_kwargs=SHORT).results[0]["decision_s"] == 2.0


def test_the_view_has_the_slot_the_deadline_and_the_last_rates():
    envs = gym.make_vec("TinGym/V2X-v0", 2, episode_length=150)
    envs.reset(seed=0)
    assert envs.view.task["slots_left"].tolist() == [100, 100] and not envs.view.last_rates.any()
    for slot in range(1, 103):
        info = envs.step(np.zeros((2, 4), int))[4]
        rates, info["rates"][:] = info["rates"].copy(), -1.0
        if slot == 30:
            envs.reset(options={"reset_mask": np.array([False, True])})
            rates[1] = 0.0
            assert_equal(envs.view.last_gain[1], envs.view.gain[1])
        slots = np.array([slot, slot - 30 * (slot >= 30)])
        view = envs.view
        assert_equal(
            (view.slot, view.task["slots_left"], view.last_rates), (slots, (150 - 50 * (slots < 100)) - slots, rates)
        )


def test_the_fused_step_keeps_its_own_last_rates():
    env = started("TinGym/Fair-v0").unwrapped
    rates = env.step(np.ones(16))[4]["rates"]
    expected, rates[:] = rates.copy(), 0.0
    assert_equal(env.view.last_rates[0], expected)


def test_uniforms_are_uniform_and_new_in_each_slot():
    env = started("TinGym/Fair-v0", n_links=1).unwrapped
    first = env.view.uniforms(4000)[0]
    assert_equal(env.view.uniforms(3)[0], first[:3])
    env.step([1])
    assert np.abs(np.sort(first) - np.linspace(0, 1, 4000)).max() < 0.03
    assert abs(np.corrcoef(first, env.view.uniforms(4000)[0])[0, 1]) < 0.06


class FirstFit:
    """In turns: a link sends if it hears little so far."""

    env_kwargs = {"protocol": "turns", "priority": "weight"}  # noqa: RUF012

    def decide(self, view):
        assert (view.turn.decided.sum(axis=1) == view.step).all()
        assert not view.turn.decided[np.arange(len(view.step)), view.turn.link].any()
        return (view.turn.heard < 1e4).astype(float)


class FirstFitAtOnce:
    def allocate(self, network, weights):
        power = np.zeros(len(weights))
        for link in np.argsort(-weights, kind="stable"):
            power[link] = 1 + power @ network.gain[:, link] < 1e4
        return power


def test_a_policy_may_ask_for_a_protocol():
    results = evaluate("Fair-v0", [FirstFit, FirstFitAtOnce], episodes=3, env_kwargs=SHORT)
    assert figures(results.row("FirstFit")) == figures(results.row("FirstFitAtOnce"))
    assert (results.row("FirstFit")["protocol"], results.row("FirstFit")["priority"]) == ("turns", "weight")
    assert 1 < results.row("FirstFit")["power"] < 5


def dummy(env_id, n_envs, **kwargs):
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv([lambda: gym.make(env_id, **kwargs)] * n_envs)


@pytest.mark.parametrize(
    ("make", "protocol"),
    [
        *((make, protocol) for make in ("single", gym.make_vec, TinVecEnv, dummy) for protocol in ("central", "turns")),
        (TinLinkVecEnv, "simultaneous"),
    ],
)
def test_as_an_agent_it_decides_once_a_slot_for_each_env(make, protocol, examples):
    kwargs = {"n_links": 4, "protocol": protocol}
    env = gym.make("TinGym/Fair-v0", **kwargs) if make == "single" else make("TinGym/Fair-v0", 2, **kwargs)
    agent, is_sb3 = PolicyAgent(examples.habits.LongestWait(1), env), hasattr(env, "env_method")
    seen = env.reset() if is_sb3 else env.reset(seed=0)[0]
    for slot in range(9):
        for _ in range(4 if protocol == "turns" else 1):
            seen, *_, info = env.step(agent.predict(seen)[0])
        power = [one["power"] for one in info] if is_sb3 else info["power"]
        assert (np.reshape(power, (-1, 4)) == np.eye(4)[slot % 4]).all()


def test_labels_and_errors():
    class Cheat(FlashLinQ):
        def allocate(self, network, weights):
            return make_policy("local-search").allocate(network, weights)

    class Modest(Seeded):
        knowledge = "measurements"

    results = evaluate("Fair-v0", [Cheat(), Seeded, Modest], episodes=1, env_kwargs={"network": Network(np.eye(2))})
    assert [row["knowledge"] for row in results.results] == ["everything", "everything", "measurements"]
    for power, message in ((np.ones(5), r"has shape \(5,\).*\(2, 5\)"), (np.full((2, 5), 2.0), "at most 1")):
        with pytest.raises(ValueError, match=f"'Odd' failed in episodes 0 to 1.*{message}"):
            evaluate(
                "Fair-v0",
                type("Odd", (), {"decide": lambda self, view, p=power: p, "batched": True}),
                episodes=2,
                env_kwargs=SHORT,
            )
