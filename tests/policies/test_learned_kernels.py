"""The compiled agents against the network in torch and against the released decisions."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tests.released import behaviour
from tests.strategies import generators, problems
from tin_gym import Network, make_policy, sample_network
from tin_gym._numba import lane_math
from tin_gym._numba.compile import kernel
from tin_gym._numba.lanes import WIDTH, load, store
from tin_gym.learn.unrolled import unroll
from tin_gym.policies.learned.files import load_agent, save_agent
from tin_gym.policies.learned.unrolled import Architecture, Problem, problem_of
from tin_gym.policies.learned.unrolled_kernel import cell_of, last_logits

AGENTS = ["learned", "learned-power"]
architectures = st.builds(
    Architecture,
    power_control=st.booleans(),
    rounds=st.integers(1, 4),
    state_size=st.integers(1, 40),
    hidden_size=st.sampled_from([1, 7, 8, 9, 150]),
    message_size=st.integers(1, 18),
    sees_backlog=st.booleans(),
)


@kernel
def elementary(table):
    for start in range(0, table.shape[1], WIDTH):
        store(table, 0, start, lane_math.exp(load(table, 0, start)))
        store(table, 1, start, lane_math.log(load(table, 1, start)))
        store(table, 2, start, lane_math.log1p(load(table, 2, start)))
        store(table, 3, start, lane_math.tanh(load(table, 3, start)))


def random_parameters(architecture, rng):
    """Unlike the untrained agent's, with biases and a first state."""
    return {
        name: rng.normal(0, 0.7 / np.sqrt(shape[0]) if name in ("hidden", "output") else 0.3, shape).astype(np.float32)
        for name, shape in architecture.shapes().items()
    }


def as_problem(network, weights):
    return problem_of(network.gain[None], np.array([network.snr_gap]), weights[None])


def torch_logits(architecture, parameters, problem, noise):
    tensors = {name: torch.tensor(values) for name, values in parameters.items()}
    return unroll(architecture, tensors, Problem(*map(torch.tensor, problem)), torch.tensor(noise))[0][-1].numpy()


def assert_same_logits(architecture, parameters, network, weights, tolerance):
    problem = as_problem(network, weights)
    noise = np.random.default_rng(1).standard_normal((3, network.n_links), np.float32)
    expected = torch_logits(architecture, parameters, problem, noise)
    found = last_logits(cell_of(architecture, parameters), problem, noise)
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def torch_decision(architecture, parameters, network, weights, n_candidates):
    """For distinct weights, which then settle the order alone."""
    order = np.argsort(weights)
    network, weights = Network(network.gain[np.ix_(order, order)], network.snr_gap_db), weights[order]
    noise = np.random.default_rng(0).standard_normal((n_candidates, network.n_links), np.float32)
    noise[0] = 0
    logits = torch_logits(architecture, parameters, as_problem(network, weights), noise).astype(float)
    powers = 1 / (1 + np.exp(-logits)) if architecture.power_control else 1.0 * (logits > 0)
    silent = ~powers.any(axis=1)
    powers[silent, logits[silent].argmax(axis=1)] = 1
    power = max(powers, key=lambda power: weights @ network.rates(power))
    if architecture.power_control:
        worth = weights * network.rates(power)
        power[worth < 1e-4 * worth.max()] = 0
    return power[np.argsort(order)]


def test_elementary_functions_equal_numpy():
    count = 1024 * WIDTH
    positive = np.concatenate([np.geomspace(1e-37, 1e37, count // 2), np.linspace(0.5, 2, count // 2)])
    signed = np.concatenate([np.linspace(-12, 12, count - 4), [0, 1e-30, -1e30, 1e30]])
    table = np.array([np.linspace(-87, 87, count), positive, np.append(positive[1:], 0), signed], np.float32)
    exact = table.astype(float)
    elementary(table)
    for row, function in enumerate((np.exp, np.log, np.log1p)):
        np.testing.assert_allclose(table[row], function(exact[row]), rtol=4e-7)
    np.testing.assert_allclose(table[3], np.tanh(exact[3]), rtol=0, atol=3e-7)


@given(architectures, st.sampled_from([1, 2, 15, 16, 17, 32, 50]), generators)
def test_any_architecture_equals_numpy(architecture, n_links, rng):
    network = Network(10 ** rng.uniform(-2, 2, (n_links, n_links)), rng.uniform(0, 6))
    assert_same_logits(architecture, random_parameters(architecture, rng), network, rng.exponential(9, n_links), 1e-3)


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize(("scenario", "n_links"), [("dense", 16), ("cui-shen-yu", 50), ("yi-caire-1", 130)])
def test_the_shipped_agents_equal_numpy(name, scenario, n_links):
    weights = np.random.default_rng(0).exponential(size=n_links)
    assert_same_logits(*load_agent(name), sample_network(scenario, n_links, 0), weights, 0.02)


@given(problems(max_links=20))
def test_gains_over_many_orders_of_magnitude(problem):
    assert_same_logits(*load_agent("learned-power"), *problem, 0.05)


@pytest.mark.parametrize("direct", [0, 1e-300, 1e-40, 1, 1e100])
@pytest.mark.parametrize("cross", [0, 1e-40, 1, 1e100])
def test_extreme_gains_and_weights(direct, cross):
    architecture = Architecture(power_control=True, sees_backlog=True, rounds=3)
    parameters = random_parameters(architecture, np.random.default_rng(0))
    network = Network(np.where(np.eye(5), direct, cross))
    for weights in ([0, 0, 0, 0, 1], [1e-300, 1e-30, 1, 1e30, 1e300], [1e-300] * 5, [1e300] * 5):
        assert_same_logits(architecture, parameters, network, np.array(weights, float), 0.01)


@pytest.mark.parametrize("power_control", [False, True])
@pytest.mark.parametrize(("candidates", "first_logit"), [(1, 0), (5, 0), (40, 0), (5, -25)])
def test_an_agent_file_decides_as_torch(tmp_path, power_control, candidates, first_logit):
    rng, network = np.random.default_rng(candidates), sample_network("cui-shen-yu", 19, 0, side_m=150)
    architecture = Architecture(power_control=power_control, rounds=3, state_size=5, message_size=3, sees_backlog=True)
    parameters, weights = random_parameters(architecture, rng), rng.exponential(20, 19)
    parameters["first"][0] = first_logit
    save_agent(tmp_path / "agent", architecture, {name: a.astype(float) for name, a in parameters.items()}, {})
    for untrained, used in ((False, parameters), (True, architecture.initial_parameters(seed=0))):
        policy = make_policy("learned", path=tmp_path / "agent", candidates=candidates, untrained=untrained)
        expected = torch_decision(architecture, used, network, weights, candidates)
        np.testing.assert_allclose(policy.allocate(network, weights), expected, rtol=2e-3)


@pytest.mark.parametrize("name", AGENTS)
def test_decisions_equal_the_released_ones(name):
    released = json.loads((Path(__file__).parents[1] / "fixtures/released-0.1.0/decisions.json").read_text())[name]
    for found, expected in zip(behaviour.decisions(name), released, strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("name", AGENTS)
def test_a_pickled_policy_and_a_used_one_decide_alike(name):
    policy, network = make_policy(name), sample_network(n_links=21, seed=0)
    first = policy.allocate(network)
    policy.allocate(sample_network(n_links=21, seed=1))
    assert (policy.allocate(network) == first).all()
    assert (pickle.loads(pickle.dumps(policy)).allocate(network) == first).all()
