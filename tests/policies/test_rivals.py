"""The searches, the rivals made for one task, and the tuned options."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from tests import literal
from tests.envs.helpers import started
from tests.strategies import problems
from tin_gym import Network, PolicyAgent, evaluate, make_policy, sample_network

ROOT = Path(__file__).parents[2]
TUNED = json.loads((ROOT / "tin_gym" / "policies" / "tuned.json").read_text())


def under(rate_model, network):
    return Network(network.gain, network.snr_gap_db, rate_model=rate_model)


@given(problems())
def test_the_searches_follow_the_gdof_model(problem):
    network, weights = under("gdof", problem[0]), problem[1] + 0.01

    def objective(on):
        return weights @ network.rates(on, "gdof")

    exact, local = (make_policy(name).allocate(network, weights) for name in ("exhaustive", "local-search"))
    assert objective(exact) == pytest.approx(max(map(objective, literal.schedules(network.n_links))))
    assert max(objective(np.abs(local - flip)) for flip in np.eye(network.n_links)) <= objective(local) * (1 + 1e-9)
    assert objective(make_policy("wmmse-restarts").allocate(network, weights)) >= objective(local) * (1 - 1e-9)
    power = np.zeros(network.n_links)
    for link in np.argsort(-weights * np.log2(np.maximum(1, network.gain.diagonal())), kind="stable"):
        before, power[link] = objective(power), 1.0
        power[link] = objective(power) > before
    assert objective(make_policy("greedy").allocate(network, weights)) == pytest.approx(objective(power))


def test_an_env_hands_out_its_rate_model():
    env = started("TinGym/SumRate-v0", rate_model="gdof", scenario="cui-shen-yu", n_links=8, side_m=150)
    assert env.unwrapped.network == sample_network("cui-shen-yu", 8, 0, side_m=150)
    for _ in range(10):
        best = max(env.unwrapped.network.rates(on, "gdof").sum() for on in literal.schedules(8))
        assert env.step(PolicyAgent("exhaustive", env).predict(None)[0])[1] == pytest.approx(best)


@given(problems(), st.sampled_from([0.0, 0.2, 1.0]), st.sampled_from(["shannon", "gdof"]))
def test_drain_is_the_best_of_all_schedules(problem, exponent, rate_model):
    network, backlog = under(rate_model, problem[0]), problem[1] + np.eye(problem[0].n_links)[0]

    def objective(on):
        return backlog**exponent @ np.minimum(backlog, network.rates(on, rate_model))

    found = make_policy("drain", exponent=exponent).allocate(network, backlog)
    assert objective(found) == pytest.approx(max(map(objective, literal.schedules(network.n_links))))


def test_beyond_exact_search_no_flip_drains_more():
    network, backlog = sample_network(n_links=40, seed=0), np.random.default_rng(0).poisson(2, 40)
    found = make_policy("drain").allocate(network, backlog)
    objectives = [backlog**0.2 @ np.minimum(backlog, network.rates(np.abs(found - flip))) for flip in np.eye(41, 40)]
    assert max(objectives) == pytest.approx(objectives[-1]) and not found[backlog == 0].any()


@pytest.mark.slow
def test_drain_waits_far_less_than_max_weight_and_is_a_default_row():
    request = {"episodes": 3, "env_kwargs": {"episode_length": 100, "split": "validation"}}
    delays = {row["policy"]: row["mean_delay_slots"] for row in evaluate("Queue-v0", **request).results}
    assert delays["drain"] == min(delays.values()) < 0.75 * delays["local-search"]


def test_the_priced_rival_reaches_a_general_optimisers_value():
    weights, price = np.arange(1.0, 6.0), 2.5
    for seed in range(3):
        network, rng = sample_network("yi-caire-gdof", 5, seed), np.random.default_rng(seed)

        def loss(levels, network=network):
            return price * np.exp(levels).sum() - weights @ network.rates(np.exp(levels))

        best = -min(minimize(loss, rng.uniform(-8, 0, 5), bounds=[(-30, 0)] * 5).fun for _ in range(4))
        kwargs = {"network": network, "weights": weights, "power_price": price}
        row = max(evaluate("Energy-v0", env_kwargs=kwargs).results, key=lambda row: row["priced_rate"])
        assert (row["policy"], row["priced_rate"]) == ("priced-ascent", pytest.approx(best, rel=1e-5))


def test_no_tuned_option_lies_on_the_edge_of_its_grid():
    tuning = runpy.run_path(ROOT / "baselines" / "tuning" / "linq.py")
    for task, rules in TUNED.items():
        for rule, options in rules.items():
            for name, grid in tuning["GRIDS"][rule].items():
                assert options[name] in (*grid[1:-1], *tuning["RANGES"].get(name, ())), (task, rule, name)
    assert make_policy("drain").exponent == TUNED["queue"]["drain"]["exponent"]
