"""Results do not depend on the number of threads that the caller computes with."""

import numpy as np
import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits

import tin_gym
from tin_gym.tasks import FairTask

SMALL = {"n_links": 3, "episode_length": 2}


def thread_counts():
    return {torch.get_num_threads(), *(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")}


@pytest.fixture(autouse=True)
def two_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    with threadpool_limits(2, "blas"):
        yield
    torch.set_num_threads(before)


def test_the_agent_of_rounds_scores_the_same_on_one_thread_and_on_two():
    def scores():
        kwargs = {"n_links": 70, "episode_length": 30}
        return tin_gym.evaluate("FairPower-v0", "learned-rounds", episodes=1, env_kwargs=kwargs).results[0]["score"]

    on_two = scores()
    with threadpool_limits(1, "blas"):
        assert scores() == on_two > 0.0


@pytest.mark.parametrize("run", [tin_gym.evaluate, tin_gym.rollout])
def test_a_policy_computes_on_one_thread_and_the_caller_gets_its_own_back(run):
    def sends_if_single_threaded(network, weights):
        if thread_counts() != {1}:
            raise RuntimeError(f"threads: {thread_counts()}")
        return np.ones(network.n_links)

    run("Fair-v0", sends_if_single_threaded, env_kwargs=SMALL)
    assert thread_counts() == {2}


def test_a_policy_that_fails_gives_the_threads_back():
    def fails(network, weights):
        raise RuntimeError("no decision")

    with pytest.raises(Exception, match="no decision"):
        tin_gym.evaluate("Fair-v0", fails, episodes=1, env_kwargs=SMALL)
    assert thread_counts() == {2}


def test_a_bound_is_computed_on_one_thread(monkeypatch):
    bound, seen = FairTask.bound, []
    monkeypatch.setattr(FairTask, "bound", lambda *arguments: seen.append(thread_counts()) or bound(*arguments))
    tin_gym.evaluate("Fair-v0", "all-on", episodes=1, env_kwargs=SMALL)
    assert seen == [{1}]
