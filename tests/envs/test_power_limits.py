"""Power limits. tests/literal holds them to a literal simulator in every protocol and adapter."""

import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import tin_gym
from tests.envs.helpers import started
from tests.strategies import generators
from tin_gym import evaluate, make_policy, rollout
from tin_gym.envs import ALL_LINKS, Protocol, ProtocolStep
from tin_gym.envs.power_limits import POWER_LIMITS, limited


class Fixed:
    def __init__(self, limits):
        self.limits = limits

    def max_power(self, view):
        return np.tile(self.limits, (len(view.weights), 1))


class Coin:
    def max_power(self, view):
        return view.uniforms(view.weights.shape[1]) < 0.5


def test_a_battery_starts_half_full_and_spends_what_a_link_sends():
    env = started("TinGym/FairPower-v0", n_links=2, power_limits=[{"capacity": 3, "harvest": 0}]).unwrapped
    sent = [env.step(env.action_for([1.0, 0.25]))[4]["power"] for _ in range(3)]
    assert sent == pytest.approx(np.array([[1, 0.25], [0.5, 0.25], [0, 0.25]]), rel=1e-5)
    assert env.view.limits["charge"][0] == pytest.approx([0, 0.75], abs=1e-5)


def test_a_battery_harvests_at_its_rate_up_to_its_capacity():
    envs = gym.make_vec("TinGym/Fair-v0", 50, power_limits=[{"capacity": 100, "harvest": 0.2}])
    envs.reset(seed=0)
    for slot in range(450):
        envs.step(np.zeros((50, 16)))
        if slot == 99:
            gained = envs.view.limits["charge"] - 50
            assert (gained.mean(), gained.var()) == pytest.approx((20, 16), rel=0.12)
    assert (envs.view.limits["charge"] == 100).all()


def test_every_part_draws_from_a_stream_of_its_own():
    class Wake(Protocol):
        who_acts, observation = ALL_LINKS, "delayed"

        def step(self, state, power, simulator):
            return ProtocolStep(state, power * (simulator.uniforms(power.shape[-1])[:, None] < 0.5))

    class Tossing:
        env_kwargs = {"protocol": Wake}  # noqa: RUF012

        def decide(self, view):
            return view.uniforms(view.weights.shape[1]) < 0.5

    kwargs = {"n_links": 64, "episode_length": 100, "power_limits": [Coin(), Coin()]}
    assert evaluate("Fair-v0", Tossing, episodes=1, env_kwargs=kwargs).results[0]["power"] == pytest.approx(4, rel=0.15)


@given(generators)
def test_a_limit_holds_for_the_sum_over_bands_and_keeps_the_split(rng):
    power, limits = rng.dirichlet(np.ones(4), (2, 5))[..., :3].swapaxes(1, 2).copy(), rng.random((2, 5))
    capped = limited(power, limits)
    assert capped.sum(axis=1) == pytest.approx(np.minimum(power.sum(axis=1), limits))
    assert capped / capped.sum(axis=1, keepdims=True) == pytest.approx(power / power.sum(axis=1, keepdims=True))


def test_a_protocol_cannot_raise_a_power_past_its_limit():
    class Loud(Protocol):
        def step(self, state, power, simulator):
            return ProtocolStep(state, np.ones(power.shape))

    env = started("TinGym/Fair-v0", n_links=2, protocol=Loud, power_limits=[Fixed([0.3, 0.0])])
    assert env.step([0, 0])[4]["power"].tolist() == [0.3, 0.0]


@pytest.mark.parametrize("seed", range(8))
def test_exhaustive_is_still_exact(seed):
    rng = np.random.default_rng(seed)
    network, limits = tin_gym.sample_network(n_links=6, seed=seed, links_per_km2=100), 10 ** rng.uniform(-5, 0, 6)
    limits[seed % 6] = seed % 2
    row = evaluate(
        "SumRate-v0", "exhaustive", env_kwargs={"network": network, "power_limits": [Fixed(limits)]}
    ).results[0]
    best = max(network.rates(limits * on).sum() for on in itertools.product([0, 1], repeat=6))
    assert row["score"] == pytest.approx(best) and row["share"] is None


def test_a_users_policy_sends_at_the_smaller_of_its_power_and_its_limit():
    def half(network, weights):
        return np.full(2, 0.5)

    frame = rollout(
        "FairPower-v0", half, env_kwargs={"n_links": 2, "episode_length": 1, "power_limits": [Fixed([0.3, 0.8])]}
    )
    assert frame["power"].tolist() == [0.3, 0.5] and frame["max_power"].tolist() == [0.3, 0.8]


def test_a_kept_or_pickled_env_goes_on_alike_and_a_failed_limit_changes_nothing():
    env = started("TinGym/Fair-v0", n_links=2, power_limits=["battery", limit := Fixed([1.0, 1.0])])
    twin, limit.limits = pickle.loads(pickle.dumps(env)), [1.0, 2.0]
    with pytest.raises(ValueError, match="max_power of Fixed") as caught:
        env.step([1, 1])
    assert caught.value.__notes__ == ["the power limit failed"]
    limit.limits = [1.0, 1.0]
    for _ in range(8):
        np.testing.assert_equal(env.step([1, 1]), twin.step([1, 1]))


def test_the_observation_names_its_limit_and_state_and_can_leave_them_out():
    plain, limited_env, hidden = (
        gym.make("TinGym/FairTurns-v0", **kwargs).unwrapped
        for kwargs in ({}, {"power_limits": ["battery"]}, {"power_limits": ["battery"], "observe_limits": False})
    )
    assert limited_env.observation_names == [*plain.observation_names, "limits.max_power", "limits.charge"]
    assert hidden.observation_space == plain.observation_space


def test_a_model_observes_the_limits_only_if_it_was_trained_with_them(tmp_path):
    from tin_gym.learn import Sb3Recipe, train_sb3

    small, battery = {"n_links": 3, "episode_length": 20}, {"power_limits": [{"capacity": 2, "harvest": 0}]}
    for label, kwargs in (("without", small), ("with", small | battery)):
        recipe = Sb3Recipe(
            env="FairTurns-v0", env_kwargs=kwargs, n_envs=2, hyperparameters={"n_steps": 4, "batch_size": 8}
        )
        model = train_sb3(recipe, tmp_path / label, 8)
        stored, live = evaluate(
            "Fair-v0", [tmp_path / label, model], episodes=2, deterministic=False, env_kwargs=small | battery
        ).results
        assert stored["power"] == live["power"] == pytest.approx(3 / 20)
    with pytest.raises(ValueError, match="observation_space"):
        evaluate("Fair-v0", model, env_kwargs=small)


def test_a_registered_limit_takes_options(monkeypatch):
    monkeypatch.setitem(POWER_LIMITS, "fixed", None)
    tin_gym.register_power_limit("fixed", Fixed)
    env = started("TinGym/Fair-v0", n_links=2, power_limits=[{"name": "fixed", "limits": [0.5, 0.25]}])
    assert env.unwrapped.view.max_power.tolist() == [[0.5, 0.25]]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ("battery", "must be a list"),
        (["batery"], "did you mean 'battery'"),
        ([{"harvest": 2}], "harvest=2"),
        (["battery", "battery"], "two power limits show 'charge'"),
        ([Fixed([1.0])], r"shape \(1, 1\)"),
        ([Fixed([np.nan, 1.0])], "NaN"),
        ([Fixed], "an instance"),
    ],
)
def test_bad_limits_are_named(limits, message):
    with pytest.raises(ValueError, match=message):
        started("TinGym/Fair-v0", n_links=2, power_limits=limits)


def test_pricing_the_charge_pays():
    kwargs = {"power_limits": ["battery"], "split": "validation", "episode_length": 200}
    priced, free = evaluate(
        "FairPower-v0", ["battery-pricing", "battery-pricing(price=0)"], episodes=3, env_kwargs=kwargs
    ).results
    assert priced["score"] > 1.1 * free["score"]
    with pytest.raises(ValueError, match="needs a battery"):
        evaluate("Fair-v0", make_policy("battery-pricing"))
