import itertools

import gymnasium as gym
import numpy as np
import pytest

import tin_gym
from tests.players.test_agents import noisy

torch = pytest.importorskip("torch")
sb3 = pytest.importorskip("stable_baselines3")

from tin_gym.envs.sb3 import TinVecEnv  # noqa: E402
from tin_gym.learn import NetworkDataset, Sb3Recipe, SequentialPolicy, train_sb3  # noqa: E402
from tin_gym.learn.imagined_turns import ImaginedTurns  # noqa: E402

LEVELS = {"name": "levels", "n_levels": 3}


def policy_and_rows(n_envs, **kwargs):
    envs = TinVecEnv("TinGym/Fair-v0", n_envs, independent_seeds=True, **kwargs)
    policy = sb3.PPO(SequentialPolicy, envs, n_steps=64, seed=0).policy
    with torch.no_grad():
        policy.action_net[-1].weight *= 10.0  # So that a link's chances depend much on the draws before it.
    return policy, policy.obs_to_tensor(envs.reset())[0]


@pytest.mark.parametrize("kwargs", [{}, {"action": LEVELS}, {"action": "power"}, {"observation": "dict"}])
def test_one_pass_gives_the_probabilities_of_the_draws(kwargs):
    policy, rows = policy_and_rows(32, **kwargs)
    actions, values, logs = policy(rows)
    again = policy.evaluate_actions(rows, actions.float())
    assert torch.allclose(again[1], logs, atol=1e-4)
    assert torch.equal(again[0], values)
    assert all(action in policy.action_space for action in actions.numpy())


def test_the_draws_follow_a_distribution_over_whole_schedules():
    policy, rows = policy_and_rows(1, n_links=3, action=LEVELS)
    schedules = torch.tensor(list(itertools.product(range(3), repeat=3)))
    chances = policy.evaluate_actions(rows.repeat(27, 1), schedules)[1].exp().detach().numpy()
    assert chances.sum() == pytest.approx(1.0, abs=1e-5)
    drawn = policy(rows.repeat(20_000, 1))[0].numpy() @ [9, 3, 1]
    assert np.bincount(drawn, minlength=27) / 20_000 == pytest.approx(chances, abs=0.012)


def test_imagined_turns_have_the_rows_of_real_ones():
    env = gym.make("TinGym/FairTurns-v0").unwrapped
    row, _ = env.reset(seed=2)
    scale = env.settings.task.weight_scale(16)
    turns, rows = ImaginedTurns(env.weights[None] / scale, env.network.gain[None], None), []
    choices = np.arange(16) % 3 == 0
    for choice in choices:
        rows.append(row)
        row = env.step(int(choice))[0]
    assert turns.rows_given(choices[None].astype(float))[0] == pytest.approx(np.array(rows), abs=1e-5)


@pytest.mark.parametrize(
    ("fields", "network"),
    [
        ({}, "sequential"),
        ({"env": "TinGym/QueuePower-v0"}, "sequential"),
        ({"env": "TinGym/FairTurns-v0"}, "mlp"),
        ({"env": "TinGym/Energy-v0", "algorithm": "td3"}, "mlp"),
        ({"env": "TinGym/Fair-v0", "env_kwargs": {"n_bands": 2}}, "mlp"),
        ({"env_kwargs": {"action": "discrete"}}, "mlp"),
    ],
)
def test_it_is_the_default_wherever_it_can_read_the_env(fields, network):
    assert Sb3Recipe(**fields).settled().network == network


@pytest.mark.slow
def test_it_soon_beats_flashlinq_and_plays_other_sizes(tmp_path):
    train_sb3(Sb3Recipe(env="TinGym/Fair-v0"), tmp_path, 60_000)
    kwargs = {"n_links": 10, "episode_length": 100}
    rows = tin_gym.evaluate("TinGym/Fair-v0", {"a": tmp_path, "f": "flashlinq"}, episodes=6, env_kwargs=kwargs).results
    assert rows[0]["score"] > rows[1]["score"]


@pytest.mark.parametrize(
    ("env", "kwargs"), [("TinGym/Queue-v0", {}), ("TinGym/Fair-v0", {"fading": "rayleigh", "csi_delay_slots": 2})]
)
def test_a_dataset_gives_the_slots_along_a_policys_episodes(env, kwargs):
    kwargs = {**kwargs, "episode_length": 12}
    items = NetworkDataset(
        env, 7, split="test", seed=4, dtype=torch.float64, policy="greedy", items_per_episode=4, **kwargs
    )
    every = NetworkDataset(
        env, 24, split="test", seed=4, dtype=torch.float64, policy="greedy", items_per_episode=12, **kwargs
    )
    slots = tin_gym.rollout(env, "greedy", seed=4, episode=1, env_kwargs=kwargs)
    weights, power, rates = (slots[name].to_numpy().reshape(12, -1) for name in ("weight", "power", "rate"))
    for slot in range(12):
        item = every[12 + slot]
        assert np.array_equal(item["weights"], weights[slot])
        assert np.array_equal(item["gain"], every.network(12 + slot).gain)
        true = tin_gym.Network(item["true_gain"].numpy(), snr_gap_db=float(item["snr_gap_db"]))
        assert true.rates(power[slot]) == pytest.approx(rates[slot])
    places = [np.flatnonzero((weights == items[n]["weights"].numpy()).all(axis=1))[-1] for n in (4, 5, 6)]
    assert (len(items), *np.diff(places)) == (7, 3, 3)


@pytest.mark.parametrize(
    ("env", "kwargs"), [("TinGym/Fair-v0", {"items_per_episode": 2}), ("TinGym/SumRate-v0", {"policy": "greedy"})]
)
def test_a_dataset_refuses_what_has_no_effect(env, kwargs):
    with pytest.raises(ValueError, match="no effect"):
        NetworkDataset(env, 4, **kwargs)


def test_a_dataset_plays_a_model_behind_its_wrappers():
    kwargs = {"n_links": 4, "episode_length": 8}
    envs = sb3.common.vec_env.VecNormalize(TinVecEnv("Fair-v0", 2, **kwargs))
    model = noisy(sb3.PPO("MlpPolicy", envs, n_steps=8, batch_size=16, n_epochs=1, seed=0).learn(16))
    items = NetworkDataset("Fair-v0", 8, split="test", dtype=torch.float64, policy=model, items_per_episode=8, **kwargs)
    weights = tin_gym.rollout("Fair-v0", model, env_kwargs=kwargs)["weight"]
    assert torch.cat([item["weights"] for item in items]).tolist() == weights.tolist()
