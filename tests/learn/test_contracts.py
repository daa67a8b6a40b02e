"""What torch, safetensors and Stable-Baselines3 expect of the parts that are made for them."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv

import tin_gym
from tin_gym import evaluate, sample_network
from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv
from tin_gym.learn import NetworkDataset, to_graph, to_graphs, torch_rates
from tin_gym.learn.training_envs import SlotHorizon
from tin_gym.policies.learned.files import load_arrays, save_arrays


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
@pytest.mark.parametrize("rate_model", ["shannon", "gdof"])
def test_rates_and_their_gradients_hold_under_autocast(dtype, rate_model):
    network = sample_network("cui-shen-yu", seed=0)
    power = torch.full((network.n_links,), 0.5, dtype=dtype, requires_grad=True)
    with torch.autocast("cpu", dtype):
        rates = torch_rates(torch.tensor(network.gain).float(), power, network.snr_gap_db, rate_model=rate_model)
    rates.sum().backward()
    assert_allclose(rates.detach(), network.rates(np.full(network.n_links, 0.5), rate_model), rtol=1e-4, atol=1e-6)
    assert power.grad.isfinite().all()


def test_a_loader_gives_the_items_of_a_subclass():
    class Doubled(NetworkDataset):
        def __getitem__(self, index):
            return 2 * super().__getitem__(index)["gain"]

    batch = next(iter(torch.utils.data.DataLoader(Doubled("SumRate-v0", 4), batch_size=4)))
    assert torch.equal(batch[3], 2 * NetworkDataset("SumRate-v0", 4)[3]["gain"])


def test_arrays_of_any_layout_come_back_as_they_were_saved(tmp_path):
    whole = np.arange(24, dtype=np.float32).reshape(4, 6)
    arrays = {"transposed": whole.T, "strided": whole[::2, ::3], "reversed": whole[::-1], "number": np.array(2.0)}
    save_arrays(tmp_path / "agent", arrays, {"format": "mine", "version": 1})
    for name, values in load_arrays(tmp_path / "agent", "mine", 1)[1].items():
        assert_array_equal(values, arrays[name], strict=True)


def test_reset_infos_are_those_of_separate_envs():
    ours, theirs = TinVecEnv("MinRate-v0", 2), DummyVecEnv([lambda: gym.make("TinGym/MinRate-v0")] * 2)
    by_link = TinLinkVecEnv("MinRate-v0", 2)
    ours.reset(), theirs.reset(), by_link.reset()
    assert_equal(ours.reset_infos, theirs.reset_infos)
    assert by_link.reset_infos == [{"rates": 0.0, "power": 0.0, "shortfall": 0.0, "cost": 0.0}] * by_link.num_envs


@pytest.mark.parametrize(("n_steps", "is_cut_short"), [(6, True), (8, False)])
def test_a_learner_hears_of_an_episodes_end_within_a_slot(n_steps, is_cut_short):
    envs = SlotHorizon(TinVecEnv("FairTurns-v0", n_links=4, max_episode_steps=n_steps))
    envs.reset()
    steps = [envs.step(np.ones(1, int)) for _ in range(n_steps)]
    assert [number for number, step in enumerate(steps, 1) if step[2][0]] == [4, n_steps]
    assert steps[-1][3][0]["TimeLimit.truncated"] == is_cut_short and "terminal_observation" in steps[-1][3][0]


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_noise_that_training_left_behind_does_not_decide_a_sampled_score(algorithm):
    env = gym.make("TinGym/FairPower-v0", n_links=4, episode_length=4)
    model, scores = algorithm("MlpPolicy", env, use_sde=True, seed=0), []
    for deterministic in (False, False, True):
        model.policy.reset_noise()
        scores.append(evaluate(env, [model], episodes=3, deterministic=deterministic).results[0]["sum_rate"])
    assert scores[0] == scores[1] != scores[2]


@pytest.mark.parametrize("kwargs", [{"action": "power"}, {"n_rounds": 2}, {"episode_length": 5}, {"round_cost": 0.1}])
def test_a_dataset_refuses_what_its_items_do_not_hold(kwargs):
    with pytest.raises(ValueError, match=f"^{next(iter(kwargs))}= has no effect on a dataset"):
        NetworkDataset("TinGym/FairRounds-v0", 2, **kwargs)


def test_a_model_is_scored_as_it_was_last_trained(tmp_path):
    size, narrow = {"n_links": 3, "episode_length": 4}, {"action": {"name": "power", "range_db": 10}}

    def score(agent):
        return tin_gym.evaluate("FairPower-v0", agent, episodes=1, env_kwargs=size).results[0]["power"]

    PPO("MlpPolicy", TinVecEnv("FairPower-v0", 1, **size), n_steps=4, batch_size=4, seed=0).save(tmp_path / "first")
    model = PPO.load(tmp_path / "first", env=TinVecEnv("FairPower-v0", 1, **size, **narrow))
    with pytest.raises(ValueError, match=r"range_db.*model\.env_kwargs"):
        score(model)
    model.learn(4).save(tmp_path / "second")
    found = score(model), score(PPO.load(tmp_path / "second"))
    model.env_kwargs = narrow
    assert found == (score(model),) * 2
    model.env_kwargs = {"action": "power"}
    assert found[0] != score(model)


def test_a_models_new_weights_are_not_reused(tmp_path):
    small = {"n_links": 3, "episode_length": 2}
    model = PPO("MlpPolicy", TinVecEnv("FairTurns-v0", 1, **small), n_steps=4, batch_size=4)
    for action in (0, 1):
        model.policy.action_net.bias.data[action] += 100.0 * (1 + action)
        results = tin_gym.evaluate("Fair-v0", model, episodes=1, env_kwargs=small, journal=tmp_path / "j", reuse=True)
        assert results.results[0]["power"] == 3 * action


def test_graphs_come_as_a_batch_that_can_be_taken_apart():
    pytest.importorskip("torch_geometric")
    gain = torch.rand(3, 2, 5, 5)
    graphs = to_graphs(gain, n_neighbours=2)
    assert len(graphs) == graphs.num_graphs == 3
    for found, own in zip(graphs.to_data_list(), gain, strict=True):
        torch.testing.assert_close(found.to_dict(), to_graph(own, n_neighbours=2).to_dict())


def test_a_datasets_kwargs_replace_those_of_its_id():
    assert not NetworkDataset("TinGym/Fair-v0", 1, task="queue")[0]["weights"].any()
