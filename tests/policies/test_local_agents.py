"""The shipped agents that take turns: what they observe, how they decide and how they are trained."""

import json

import gymnasium as gym
import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import tin_gym
from resuming import finish
from tests.strategies import generators
from tin_gym import Network, evaluate, make_policy, sample_network
from tin_gym._numba.compile import kernel
from tin_gym.policies.learned.files import SHIPPED
from tin_gym.policies.learned.local import announcements_for, load_local_agent, save_local_agent
from tin_gym.policies.learned.local_kernel import new_scratch, play_on
from tin_gym.policies.learned.neighbourhood import fill_neighbourhood
from tin_gym.rates import rate_model_of
from tin_gym.signalling.turns import HEARD, N_ANNOUNCED, OFFER, WAITING, deciding_link, order_of
from turn_training.lookahead import play_and_look_ahead
from turn_training.recipe import LocalRecipe, LocalTraining

AGENTS = ["learned-local", "learned-local-power"]
SHANNON = rate_model_of("shannon", None)
VALIDATION = {"split": "validation"}


def by_hand(net, observation):
    """The band and the level, from nothing but the env's observation."""
    leads = {(0, 0): 0.0}
    for band, seen in enumerate(observation.reshape(-1, 51)):
        if seen[2] >= 2.5 * seen[0] and (len(net.levels) == 2 or seen[3] >= 2.5 * seen[1]):
            continue
        if seen[14] == seen[18] == 0:
            leads[band, len(net.levels) - 1] = 1e30 * float(seen[0])
            continue
        values = np.minimum(seen, net.highest).astype(float)
        for layer in (net.first, net.second):
            values = np.maximum(0, np.append(values, 1) @ layer)
        logits = np.append(values, 1) @ net.last
        leads |= {(band, level): logits[level] - logits[0] for level in range(1, len(logits))}
    return max(leads, key=leads.get)


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize(
    ("env_id", "kwargs"),
    [
        ("Fair-v0", {}),
        ("Fair-v0", {"n_links": 64}),
        ("Fair-v0", {"n_bands": 3, "fading": "rayleigh", "csi_delay_slots": 1}),
        ("Fair-v0", {"rate_model": "nr"}),
        ("SumRate-v0", {"scenario": "cui-shen-yu", "sinr_cap_db": 20}),
        ("Queue-v0", {"load": 3}),
    ],
)
def test_a_decision_follows_from_the_envs_turn_observation_alone(name, env_id, kwargs):
    net = load_local_agent(SHIPPED / name)
    levels = {"name": "levels", "n_levels": len(net.levels), "step_db": 6}
    env = gym.make(f"TinGym/{env_id}", protocol="turns", action=levels, **kwargs).unwrapped
    policy, (observation, _), n_sent = tin_gym.PolicyAgent(name, env).policy, env.reset(seed=3), 0
    for _ in range(6):
        planned, is_idle = policy.allocate(env.network, env.weights), not env.weights.any()
        for _ in range(env.n_links):
            band, level = by_hand(net, observation)
            observation, *_, info = env.step(level and 1 + (level - 1) * env.n_bands + band)
        if not is_idle:  # A policy counts weights of 0 as equal.
            assert_allclose(info["power"], planned, 1e-12)
            n_sent += np.count_nonzero(planned)
    assert 5 < n_sent < 6 * env.n_links


@kernel
def neighbourhood(table, gain):
    near_table, near_gain = np.zeros((N_ANNOUNCED, 64)), np.zeros((64, 64))
    fill_neighbourhood(table, gain, deciding_link(table), np.empty(len(gain)), near_table, near_gain)
    return near_table, near_gain


@given(generators, st.integers(65, 200), st.sampled_from([0.0, 0.5, 0.95, 1.0]))
def test_a_link_in_a_large_network_observes_those_that_it_disturbs_most(rng, n_links, share_of_zeros):
    gain = sample_network(n_links=n_links, seed=int(rng.integers(99))).gain
    gain = gain * ((rng.random(gain.shape) >= share_of_zeros) | np.eye(n_links, dtype=bool))
    weights = rng.permutation(n_links) + 1.0  # They name the links.
    announcements, rules = announcements_for(gain[None, None], np.ones(1), weights[None], SHANNON, False)
    net = load_local_agent(SHIPPED / "learned-local")
    play_on(
        net,
        announcements,
        gain[None],
        rules,
        order_of(announcements[0])[: rng.integers(n_links)],
        new_scratch(net, 1, n_links),
    )
    table, (near, near_gain) = announcements[0], neighbourhood(announcements[0], gain)
    links, own = np.argsort(weights)[near[0].astype(int) - 1], deciding_link(table)
    rises, left_out = gain[own] / table[HEARD], np.setdiff1d(range(n_links), links)
    assert links[0] == own and len(set(links)) == 64
    assert rises[left_out].max() <= 10**0.04 * rises[links[1:]].min()
    assert_array_equal(near, table[:N_ANNOUNCED, links])
    assert_array_equal([near_gain[0], near_gain[:, 0]], [gain[own, links], gain[links, own]])


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize("n_links", [12, 100])
def test_paths_between_links_that_have_not_decided_change_nothing(name, n_links):
    rng, policy = np.random.default_rng(0), make_policy(name)
    for seed in range(10):
        network, weights = sample_network(n_links=n_links, seed=seed), rng.uniform(1, 9, n_links)
        early, late = np.split(np.argsort(-weights * network.solo_rates), 2)
        gain = network.gain.copy()
        gain[np.ix_(late, late)] *= 10 ** (rng.normal(0, 2, (len(late),) * 2) * (1 - np.eye(len(late))))
        assert_array_equal(policy.allocate(Network(gain), weights)[early], policy.allocate(network, weights)[early])


@pytest.mark.parametrize("name", AGENTS)
def test_regrets_are_those_of_playing_each_choice_out(name):
    net, network = load_local_agent(SHIPPED / name), sample_network(n_links=7, seed=1, links_per_km2=60)
    weights, gain = np.arange(1.0, 8.0), network.band_gains.copy()
    announcements, rules = announcements_for(gain[None], np.ones(1), weights[None], SHANNON, False)
    (first, *others), values = order_of(announcements[0]), []
    for power in net.levels:
        tried = announcements.copy()
        tried[0, OFFER, first], tried[0, WAITING, first] = power, 0
        tried[0, HEARD] += power * gain[0, first] * (np.arange(7) != first)
        play_on(net, tried, gain, rules, np.array(others), new_scratch(net, 1, 7))
        values.append(weights @ network.rates(tried[0, OFFER]))
    _, regrets = play_and_look_ahead(net, announcements, gain[None], rules, 1.0, np.uint64(0))
    assert_allclose(regrets[0], (max(values) - np.array(values)) / (weights * network.solo_rates).max(), atol=1e-6)
    assert regrets[0].max() > 0.01
    assert_array_equal(announcements[0, OFFER], make_policy(name).allocate(network, weights))


@pytest.mark.slow
def test_the_agents_beat_the_tuned_rules_of_their_knowledge():
    rivals = ["greedy-tuned", "flashlinq-tuned", "itlinq-tuned", "itlinq+-tuned"]
    rows = evaluate("FairPower-v0", [*AGENTS, *rivals], episodes=4, env_kwargs=VALIDATION).results
    on_off, power, *others = (row["share"] for row in rows)
    assert power > on_off + 0.02 > max(others) + 0.04 and {row["knowledge"] for row in rows} == {"signalling"}


def test_the_benchmark_tells_an_agent_of_backlogs_by_name_and_by_file():
    policies = {"name": "learned-local", "file": SHIPPED / "learned-local.safetensors"}
    results = evaluate("Queue-v0", {**policies, "blind": "learned-local(capped=false)"}, episodes=2)
    by_name, by_file, blind = (row["score"] for row in results.results)
    assert by_name == by_file > blind


@pytest.mark.slow
def test_training_passes_flashlinq(tmp_path):
    training = LocalTraining(LocalRecipe(rounds=6, updates=60, hidden=(32, 16)))
    finish(training, tmp_path / "agent.safetensors")
    agent = training.agent()
    assert not agent.first[[4, 10]].any()
    untrained = agent._replace(last=0 * agent.last)
    for name, net in {"trained": agent, "untrained": untrained}.items():
        save_local_agent(tmp_path / name, net, {})
    policies = [tmp_path / "trained.safetensors", "flashlinq-tuned", tmp_path / "untrained.safetensors"]
    scores = [row["score"] for row in evaluate("Fair-v0", policies, episodes=4, env_kwargs=VALIDATION).results]
    assert scores == sorted(scores, reverse=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda arrays: arrays.pop("last"), "does not hold the layers"),
        (lambda arrays: arrays.update(second=arrays["second"][1:]), "does not hold the layers"),
        (lambda arrays: arrays.update(first=arrays["first"][0]), "does not hold the layers"),
        (lambda arrays: arrays.update(levels=np.array([0.0, 2.0])), "levels"),
        (lambda arrays: arrays.update(levels=np.array([0.5, 1.0])), "levels must rise from 0"),
        (lambda arrays: arrays.update(highest=arrays["highest"] * np.nan), "highest"),
    ],
)
def test_a_damaged_agent_is_refused(change, message, tmp_path):
    arrays = safetensors.numpy.load_file(SHIPPED / "learned-local.safetensors")
    change(arrays)
    safetensors.numpy.save_file(arrays, tmp_path / "agent.safetensors")
    (tmp_path / "agent.json").write_text(json.dumps({"format": "tin-gym-local-agent", "version": 1}))
    with pytest.raises(ValueError, match=message):
        tin_gym.evaluate("Fair-v0", tmp_path)
