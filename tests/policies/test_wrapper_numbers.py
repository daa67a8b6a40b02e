"""What the wrappers hand to their schedulers, against their formulas."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tin_gym import PolicyAgent, make_policy
from tin_gym.policies.wrappers.predictive import GainPredictor


def handed(wrapper, env_id, n_slots, **kwargs):
    """The view of each slot, with the gains and the weights that a scheduler gets in it. All links send."""
    seen = []
    policy = make_policy(
        wrapper, scheduler=lambda network, weights: seen.append((network.gain, weights)) or 1 + 0 * weights
    )
    env = gym.make(f"TinGym/{env_id}-v0", **kwargs).unwrapped
    env.reset(seed=0)
    for _ in range(n_slots):
        view = env.view
        env.step(env.action_for(policy.decide(view)[0]))
        yield view, *seen[-1]


def test_arrears_weights_a_link_by_its_lag():
    received, lags = 0, []
    for slot, (view, _, weights) in enumerate(handed("arrears", "MinRate", 30)):
        received += view.last_rates[0]
        lags.append(np.maximum(0, 0.75 * slot + 10 - received))
        assert_allclose(weights, 1 + 0.3 * lags[-1])
    assert np.any(lags[1]) and not np.all(lags[-1])


def test_a_wrappers_own_weights_are_signalled_over_their_scale():
    env = gym.make("TinGym/MinRatePower-v0", protocol="rounds")
    env.reset(seed=0)
    agent = PolicyAgent(make_policy("arrears", scheduler="pricing"), env)
    agent.policy.decide(env.unwrapped.view)
    assert_allclose(agent.policy.signalled_weights(), np.full((1, 6), 4 / 30))


def test_a_predictor_forgets_a_network_that_is_replaced():
    kwargs = {"fading": "rayleigh", "csi_delay_slots": 1, "slots_per_network": 40, "n_links": 3}
    is_as_known = [(gain == view.gain[0]).all() for view, gain, _ in handed("predictive", "SumRate", 45, **kwargs)]
    assert not is_as_known[39] and all(is_as_known[40:])


@pytest.mark.parametrize("ridge", [1e-3, 0.5])
def test_a_prediction_is_that_of_weighted_ridge_regression(ridge):
    gains = 1 + 0.9 * np.sin(0.7 * np.arange(40)) + np.random.default_rng(0).uniform(0, 0.05, 40)
    predictor = GainPredictor((1, 1), delay=1, n_taps=2, forgetting=0.1, ridges=[ridge])
    rows, taps, errors = [], None, []
    for slot, gain in enumerate(gains):
        guess, mean = predictor.predict(np.array([[gain]])).item(), gains[: slot + 1].mean()
        if slot < 3:
            continue
        now, *inputs = *(gains[slot - 2 : slot + 1][::-1] / mean), 1.0
        if taps is not None:
            errors.append(np.log(max(inputs[0] + taps @ inputs, 0.01) / now) ** 2)
        rows.append([*inputs, now - inputs[0]])
        kept, (x, y) = 0.9 ** np.arange(len(rows))[::-1], np.split(np.array(rows), [3], axis=1)
        taps = np.linalg.solve(x.T * kept @ x + kept.sum() * ridge * np.eye(3), x.T * kept @ y[:, 0])
        if errors:
            floor = min(0.1, np.sqrt(kept[1:] @ errors / kept.sum())) * mean
            assert guess == pytest.approx(max(floor, gain + taps @ [gain, gains[slot - 1], mean]))
