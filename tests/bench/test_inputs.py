"""What `evaluate` makes of its inputs, and what it tells of them."""

import functools
import io
import sys

import gymnasium as gym
import numpy as np
import pytest

from tin_gym import evaluate, make_policy

SMALL = {"n_links": 4, "episode_length": 6}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def in_every_format(results, folder):
    for suffix in ("md", "tex", "csv", "html"):
        results.save(folder / f"out.{suffix}")
        yield (folder / f"out.{suffix}").read_text("utf-8")


def scores(env, policy="greedy", **options):
    return evaluate(env, policy, episodes=2, **options).results[0]["episode_scores"]


def longest(network, weights, count=1):
    return weights >= np.sort(weights)[-count]


def test_a_function_of_the_network_and_the_weights_is_a_policy():
    class Longest:
        def allocate(self, network, weights):
            return longest(network, weights, 2)

    right = scores("Queue-v0", Longest, env_kwargs=SMALL)
    for policy in (
        functools.partial(longest, count=2),
        lambda net, w: longest(net, w, 2),
        lambda network, weights=None: longest(network, weights, 2),
        f"{__name__}:longest(count=2)",
    ):
        assert scores("Queue-v0", policy, env_kwargs=SMALL) == right


def test_such_a_function_keeps_a_policys_members():
    def half(network, weights):
        return np.full(network.n_links, 0.5)

    half.power_control, half.knowledge = True, "measurements"
    policies = {"half": half, "method": make_policy("random").allocate, "object": make_policy("random")}
    mine, method, whole = evaluate("FairPower-v0", policies, episodes=2, env_kwargs=SMALL).results
    assert (mine["power"], mine["power_control"], mine["knowledge"]) == (pytest.approx(2), True, "measurements")
    assert method["episode_scores"] == whole["episode_scores"]


def made(**kwargs):
    return gym.make("TinGym/Queue-v0", **SMALL | {"load": 2.0} | kwargs)


def sb3_envs():
    from stable_baselines3.common.env_util import make_vec_env

    return make_vec_env(made, 2)


@pytest.mark.parametrize(
    "make",
    [
        made,
        lambda: made(render_mode="ansi").unwrapped,
        lambda: gym.make_vec("TinGym/Queue-v0", 3, **SMALL, load=2.0),
        lambda: gym.make_vec("TinGym/Queue-v0", 2, "sync", **SMALL, load=2.0),
        lambda: gym.make("TinGym/Queue-v0", n_links=4, load=2.0, max_episode_steps=6),
        lambda: gym.make_vec("TinGym/Queue-v0", 2, n_links=4, load=2.0, max_episode_steps=6),
        lambda: gym.wrappers.TimeLimit(made(episode_length=50), 6),
        lambda: gym.wrappers.TimeLimit(made(), 50),
        sb3_envs,
        pytest.param(lambda: gym.make_vec("TinGym/Queue-v0", 2, "async", **SMALL, load=2.0), marks=pytest.mark.slow),
    ],
)
def test_an_env_is_scored_with_its_own_kwargs(make):
    env = make()
    assert scores(env) == scores("Queue-v0", env_kwargs={**SMALL, "load": 2.0})
    env.close()


def test_an_envs_later_length_its_split_and_further_kwargs_count():
    env = made(split="validation")
    env.unwrapped.episode_length = 9
    kwargs = {"n_links": 4, "episode_length": 9, "split": "validation", "load": 3.0}
    results = evaluate(env, "greedy", episodes=2, env_kwargs={"load": 3.0})
    assert results.tasks["TinGym/Queue-v0"]["env_kwargs"] == kwargs
    assert results.results[0]["episode_scores"] == scores("Queue-v0", env_kwargs=kwargs)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.wrappers.NormalizeObservation(made()), "cannot apply NormalizeObservation;"),
        (lambda: gym.vector.SyncVectorEnv([lambda: gym.wrappers.ClipReward(made(), 0, 1)]), "cannot apply ClipReward;"),
        (
            lambda: gym.wrappers.vector.NormalizeReward(gym.vector.SyncVectorEnv([made])),
            "cannot apply NormalizeReward;",
        ),
        (lambda: gym.vector.SyncVectorEnv([made, lambda: made(load=1.0)]), "differ in their kwargs"),
    ],
)
def test_an_env_that_its_kwargs_do_not_repeat_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        scores(make())


def test_another_librarys_env_is_refused():
    with pytest.raises(ValueError, match="env is a CartPoleEnv"):
        evaluate(gym.make("CartPole-v1"))


def test_a_policy_has_no_share_of_its_own_score(tmp_path):
    for policies in ("tdma", {"a": "tdma", "b": "tdma"}, {"seeds": ["tdma", "all-on"]}):
        results = evaluate("Queue-v0", policies, episodes=2, env_kwargs=SMALL)
        assert {(row["share"], row["intervals"]["share"]) for row in results.results} == {(None, None)}
    results.save(tmp_path / "out.html")
    assert "No share" in str(results) and "against decision time" not in (tmp_path / "out.html").read_text("utf-8")
    assert 0 < evaluate("Fair-v0", "tdma", episodes=2, env_kwargs=SMALL).results[0]["share"] < 1


def test_every_format_shows_the_added_options_and_who_was_left_out(tmp_path):
    policies = {"named": "random(power=0.0)", "built": make_policy("random"), "tuned": "itlinq-tuned"}
    results = evaluate("Cellular-v0", policies, episodes=1, env_kwargs=SMALL)
    assert [set(row["added_options"]) for row in results.results] == [
        {"probability"},
        {"probability", "power"},
        {"task"},
    ]
    assert all("probability=0.5" in text for text in in_every_format(results, tmp_path))
    usual = evaluate("Fair-v0", episodes=1, env_kwargs=SMALL)
    note = "Left out: assignment, learned-power, learned-local-power, each of which controls power"
    assert all(note in text for text in in_every_format(usual, tmp_path))


def test_a_folder_that_a_registered_name_hides_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tdma").mkdir()
    (tmp_path / "tdma" / "model.zip").touch()
    with pytest.raises(ValueError, match=r"write ./tdma for the agent, or tdma\(\)"):
        scores("Queue-v0", "tdma", env_kwargs=SMALL)
    assert len(scores("Queue-v0", "tdma()", env_kwargs=SMALL)) == 1


def test_results_print_where_the_output_is_ascii(monkeypatch):
    results = evaluate("Queue-v0", {"η": "tdma"}, episodes=2, env_kwargs=SMALL)
    stream = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    print(results)
    assert rb"| \u03b7 |" in stream.buffer.getvalue() and b" +/-" in stream.buffer.getvalue()


def test_a_policys_text_may_be_longer_than_a_files_name():
    text = f"random(power={[-1.2345] * 40})"
    assert evaluate("SumRatePower-v0", [text], episodes=1).results[0]["policy"] == text
