"""The policies that signal in parallel rounds."""

import json
import math
import shutil

import gymnasium as gym
import numpy as np
import pytest

import tin_gym
from tests.literal.tones import readings
from tin_gym import Network, PolicyAgent, make_policy
from tin_gym.policies.learned.files import SHIPPED
from tin_gym.policies.learned.rounds import RecurrentRounds, layer_shapes

ROUNDS = "TinGym/FairRounds-v0"
WITH_TONES = "pricing", "power-law-pricing", "learned-rounds"


def problem(seed, n_links=7, n_bands=1):
    rng = np.random.default_rng(seed)
    gain = 10 ** (rng.uniform(-1, 3, (n_bands, n_links, n_links)) + 2 * np.eye(n_links))
    return Network(gain if n_bands > 1 else gain[0], snr_gap_db=3.0), rng.uniform(1, 60, n_links)


def literal_pricing(network, weights, n_steps, reply, damping, least):
    """The powers after each step."""
    power, sums, echoes = np.zeros(len(weights)), np.ones(len(weights)), np.ones(len(weights))
    for _ in range(n_steps):
        for link, last in enumerate(power):
            noise = network.snr_gap * sums[link] / network.gain[link, link]
            wanted = min(1, max(least, reply(weights[link] / 30, echoes[link] / 100, noise)))
            power[link] = math.exp(damping * math.log(last) + (1 - damping) * math.log(wanted)) if last else wanted
        (sums,), (echoes,) = readings([network.gain], [power], weights / 30)
        yield power.copy()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("n_rounds", [0, 2])
def test_the_pricing_rules_follow_their_formulas_from_slot_to_slot(seed, n_rounds):
    network, weights = problem(seed)
    common = {"n_rounds": n_rounds, "harm": 1.5, "damping": 0.3, "least_db": -40}
    exponents = {"weight_exponent": 1.7, "price_exponent": 0.6, "margin": 2.0}
    for policy, reply in (
        (make_policy("pricing", **common), lambda weight, price, noise: weight / (1.5 * price) - noise),
        (
            make_policy("power-law-pricing", **common, **exponents),
            lambda weight, price, noise: weight**1.7 / (1.5 * price) ** 0.6 - 2 * noise,
        ),
    ):
        steps = list(literal_pricing(network, weights, 3 * (n_rounds + 1), reply, 0.3, 1e-4))
        for expected in steps[n_rounds :: n_rounds + 1]:
            assert policy.allocate(network, weights) == pytest.approx(expected, rel=1e-8)


def test_published_pricing_settles_where_no_link_can_raise_the_weighted_sum_rate():
    """Without a gap, and with weights so small that no echo is cut and so large that the noise does not hide them."""
    network, weights = Network(1e6 * np.array([[30, 1, 2], [3, 50, 1], [1, 2, 20]])), np.array([30.0, 28.0, 33.0])
    power = make_policy("pricing", n_rounds=900, harm=1, damping=0.5, least_db=-70).allocate(network, weights)
    for link in range(3):
        for factor in (0.9, 1.1):
            other = np.minimum(1, power * np.where(np.arange(3) == link, factor, 1))
            assert weights @ network.rates(other) <= weights @ network.rates(power) + 1e-3


@pytest.mark.parametrize("name", WITH_TONES[:2])
def test_on_several_bands_two_rivals_part(name):
    policy, network = make_policy(name), Network(np.full((2, 2, 2), 1e4))
    for _ in range(30):
        power = policy.allocate(network, [30, 30])
    assert power.tolist() in ([[1, 0], [0, 1]], [[0, 1], [1, 0]])


@pytest.mark.parametrize("n_rounds", [0, 1, 3])
@pytest.mark.parametrize("name", WITH_TONES)
def test_allocate_and_the_env_give_the_same_powers(name, n_rounds):
    inside, outside = make_policy(name, n_rounds=n_rounds), make_policy(name, n_rounds=n_rounds)
    env = gym.make("TinGym/Fair-v0", **inside.env_kwargs).unwrapped
    agent = PolicyAgent(inside, env)
    for seed in (0, 1):
        observation, _ = env.reset(seed=seed)
        outside.reset(0)
        for _ in range(20):
            expected = outside.allocate(env.network, env.weights)
            for _ in range(n_rounds + 1):
                observation, *_, info = env.step(agent.predict(observation)[0])
            assert info["power"] == pytest.approx(expected, rel=1e-9 if name == "learned-rounds" else 1e-2)


@pytest.mark.parametrize("name", WITH_TONES)
def test_a_link_without_weight_is_silent(name):
    network, weights = problem(0)
    weights[::2] = 0
    power = make_policy(name).allocate(network, weights)
    assert not power[::2].any() and power[1::2].any()


@pytest.mark.parametrize("name", WITH_TONES)
def test_decide_needs_the_tones(name):
    env = gym.make(ROUNDS, n_rounds=1).unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match="n_rounds=3"):
        make_policy(name).decide(env.view)


@pytest.mark.parametrize("name", [*WITH_TONES, "flashlinq-parallel"])
@pytest.mark.parametrize("n_rounds", [-1, 1.5, "3"])
def test_bad_rounds_are_named(name, n_rounds):
    with pytest.raises(ValueError, match="n_rounds"):
        make_policy(name, n_rounds=n_rounds)


def literal_parallel_flashlinq(network, weights, thresholds):
    gain, order = network.gain, np.argsort(-weights * network.solo_rates, kind="stable")
    wants = np.ones(len(weights), bool)
    for threshold in thresholds:
        before = wants.copy()
        for place, link in enumerate(order):
            rivals = [other for other in order[:place] if before[other]]
            spares_them = all(gain[other, other] >= threshold * gain[link, other] for other in rivals)
            wants[link] = spares_them and gain[link, link] >= threshold * sum(gain[rivals, link])
    return wants


@pytest.mark.parametrize("seed", range(20))
def test_parallel_flashlinq_tests_against_the_last_round(seed):
    network, weights = problem(seed)
    for n_rounds, levels_db in ((1, [12]), (3, [4, 8, 12])):
        policy = make_policy("flashlinq-parallel", n_rounds=n_rounds, threshold_db=12, ramp_db=8)
        expected = literal_parallel_flashlinq(network, weights, 10 ** (np.array(levels_db) / 10))
        assert (policy.allocate(network, weights) == expected).all()


@pytest.mark.parametrize("n_bands", [1, 3])
@pytest.mark.parametrize("seed", range(10))
def test_with_a_round_for_each_link_parallel_flashlinq_is_flashlinq(seed, n_bands):
    network, weights = problem(seed, n_bands=n_bands)
    parallel = make_policy("flashlinq-parallel", n_rounds=7, threshold_db=9, ramp_db=0)
    in_turns = make_policy("flashlinq", priority="weighted_rate")
    assert (parallel.allocate(network, weights) == in_turns.allocate(network, weights)).all()


def test_the_shipped_agent_names_the_rounds_that_it_has():
    with pytest.raises(ValueError, match="0, 1 and 3"):
        make_policy("learned-rounds", n_rounds=2)
    with pytest.raises(ValueError, match="trained for n_rounds=1"):
        make_policy("learned-rounds", n_rounds=3, path=SHIPPED / "learned-rounds-1")
    with pytest.raises(ValueError, match="one band"):
        make_policy("learned-rounds").allocate(*problem(0, n_bands=2))


def test_an_agents_file_brings_its_own_rounds_to_the_benchmark(tmp_path):
    for suffix in (".json", ".safetensors"):
        shutil.copy(SHIPPED / f"learned-rounds-1{suffix}", tmp_path / f"agent{suffix}")
    policies = {"file": tmp_path, "named": "learned-rounds(n_rounds=1)"}
    kwargs = {"task": "queue", "n_links": 5, "episode_length": 20}
    from_file, named = tin_gym.evaluate(ROUNDS, policies, episodes=2, env_kwargs=kwargs).results
    assert from_file["rounds"] == 1 and from_file["episode_scores"] == named["episode_scores"]
    described = json.loads((tmp_path / "agent.json").read_text())
    (tmp_path / "agent.json").write_text(json.dumps(described | {"n_rounds": None}))
    with pytest.raises(ValueError, match="n_rounds"):
        make_policy("learned-rounds", path=tmp_path / "agent")


@pytest.mark.parametrize("n_rounds", [0, 1, 3])
def test_the_shipped_agents_serve_every_link_and_beat_published_pricing(n_rounds):
    kwargs = {"n_rounds": n_rounds, "n_links": 24, "episode_length": 150, "split": "validation"}
    learned, pricing = tin_gym.evaluate(ROUNDS, ["learned-rounds", "pricing"], episodes=4, env_kwargs=kwargs).results
    assert learned["score"] > 1.05 * pricing["score"] and learned["never_served"] == 0


def constant_layers(output):
    """The layers of an agent whose unit always chooses the power sigmoid(-4 output - 2)."""
    layers = {name: np.zeros(shape, np.float32) for name, shape in layer_shapes(2, 2).items()}
    layers["last"][-1] = output
    return layers


@pytest.mark.parametrize(("n_rounds", "slots"), [(0, [99, 200]), (1, [99, 200]), (3, list(range(14, 210, 16)))])
def test_a_link_that_has_waited_long_takes_a_slot_unless_its_weight_is_small(n_rounds, slots):
    silent, network = RecurrentRounds(n_rounds, constant_layers(10.0)), Network(100.0 * np.eye(2))
    powers = np.array([silent.allocate(network, [31.0, 29.0]) for _ in range(210)])
    assert np.flatnonzero(powers[:, 0]).tolist() == slots and (powers[slots, 0] == 1.0).all() and not powers[:, 1].any()


def test_only_a_link_under_minus_3_db_counts_as_waiting():
    at_half_power, network = RecurrentRounds(3, constant_layers(-0.5)), Network(np.diag([0.98, 1.02]))
    powers = np.array([at_half_power.allocate(network, [31.0, 31.0]) for _ in range(40)])
    assert powers.max(axis=0) == pytest.approx([1.0, 0.5], rel=1e-4)


@pytest.mark.parametrize("n_rounds", [0, 1, 3])
def test_the_shipped_agents_serve_every_link_of_a_crowd(n_rounds):
    crowd = {"n_links": 32, "links_per_km2": 20_000, "min_link_m": 3, "max_link_m": 30, "shadowing_db": 6}
    kwargs = {"n_rounds": n_rounds, "episode_length": 210, "split": "validation", **crowd}
    assert tin_gym.evaluate(ROUNDS, "learned-rounds", episodes=3, env_kwargs=kwargs).results[0]["never_served"] == 0
