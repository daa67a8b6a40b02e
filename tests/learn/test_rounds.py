"""Training the agents that signal in parallel rounds."""

import numpy as np
import pytest
import torch

import tin_gym
from rounds_training import RoundsRecipe, RoundsTraining, evolution, gradients
from rounds_training.mix import Part
from tests.policies.test_rounds import constant_layers
from tin_gym.envs.simulator import Simulator
from tin_gym.policies.learned.files import SHIPPED
from tin_gym.policies.learned.rounds import RecurrentRounds, load_rounds_agent


@pytest.fixture(autouse=True)
def small_mixes(monkeypatch):
    monkeypatch.setattr(gradients, "GRADIENT_MIX", (Part({"n_links": 6}, 12), Part({"n_links": 9}, 2)))
    monkeypatch.setattr(evolution, "EVOLUTION_MIX", (Part({"n_links": 6}, 64),))
    monkeypatch.setattr(evolution, "EPISODE_SLOTS", 10)


# Over more slots, a shipped agent's closed loop would amplify the rounding of float32. A silent one shows who insists.
@pytest.mark.parametrize(("n_rounds", "is_silent", "n_slots"), [(0, False, 2), (3, False, 2), (3, True, 50)])
def test_training_plays_the_same_slots_as_the_policy(n_rounds, is_silent, n_slots, monkeypatch):
    played, step = [], Simulator.step

    def recording_step(simulator, power):
        played.append((simulator.channel.true[0, 0].copy(), simulator.weights[0].copy(), power[0, 0].copy()))
        return step(simulator, power)

    monkeypatch.setattr(Simulator, "step", recording_step)
    monkeypatch.setattr(gradients, "TONE_ERRORS_DB", (0.0,))
    monkeypatch.setattr(gradients, "EPISODE_SLOTS", np.inf)
    layers = constant_layers(10.0) if is_silent else load_rounds_agent(SHIPPED / f"learned-rounds-{n_rounds}")[1]
    episodes = gradients.Episodes(n_rounds, len(layers["hidden"]) - 1, 0, np.random.default_rng(0))
    for _ in range(n_slots):
        episodes.play_slot({name: torch.tensor(layer) for name, layer in layers.items()}, None)
    assert any(power.any() for _, _, power in played)
    gap_db = tin_gym.sample_network().snr_gap_db
    for slots in (played[0::2], played[1::2]):
        policy = RecurrentRounds(n_rounds, layers)
        for gain, weights, power in slots:
            expected = policy.allocate(tin_gym.Network(gain, snr_gap_db=gap_db), weights)
            assert power == pytest.approx(expected, rel=0.01, abs=1e-7)


@pytest.mark.parametrize(("slope", "expected"), [(2.0, -4 * 2.0 * 0.25), (1e6, -4 * 3.0), (-1e6, 4 * 3.0)])
def test_a_links_gradient_is_bounded(slope, expected):
    layers = {name: torch.tensor(layer, requires_grad=True) for name, layer in constant_layers(-0.5).items()}
    power, _ = gradients.torch_cell(layers, torch.zeros(5, 12), torch.zeros(5, 2))
    (slope * power.mean()).backward()
    assert layers["last"].grad[-1, 0] == pytest.approx(expected)


def score(layers, n_slots):
    kwargs = {"n_links": 6, "episode_length": n_slots, "split": "validation"}
    results = tin_gym.evaluate("FairPower-v0", RecurrentRounds(1, layers), episodes=16, env_kwargs=kwargs)
    return results.results[0]["score"]


def train_rounds(recipe):
    training = RoundsTraining(recipe)
    for _ in range(training.n_steps):
        training.step()
    return training.layers


def trained(**steps):
    return train_rounds(RoundsRecipe(n_rounds=1, n_units=8, width=8, learning_rate=0.05, **steps))


@pytest.mark.parametrize("stage", ["imitation_updates", "updates"])
def test_gradient_steps_raise_the_score(stage):
    assert score(trained(**{stage: 200}), 200) > 1.4 * score(trained(), 200)


def test_evolution_raises_the_score_of_its_own_short_episodes():
    assert score(trained(updates=50, generations=60), 10) > 1.05 * score(trained(updates=50), 10)


def test_a_seed_fixes_the_agent():
    steps = {"imitation_updates": 2, "updates": 2, "generations": 1}
    first, again, other = (train_rounds(RoundsRecipe(**steps, seed=seed))["first"] for seed in (0, 0, 1))
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize(("name", "value"), [("n_rounds", -1), ("slots", 0), ("updates", 1.5), ("learning_rate", 0)])
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        RoundsRecipe(**{name: value})
