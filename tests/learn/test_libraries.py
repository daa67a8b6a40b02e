"""Other libraries really train on the envs: each agent must end far above where any untrained one can be."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from tin_gym import Network, evaluate

pytestmark = pytest.mark.slow
SMALL = {"n_links": 8, "side_m": 100}


def assert_learned(agent, interface):
    """All-on and silence are what an untrained network does, and chance is what it samples."""
    agent.env_kwargs, agent.batched = interface, True
    trained, *baselines = evaluate("SumRate-v0", [agent, "all-on", "random"], episodes=100, env_kwargs=SMALL).results
    assert trained["score"] > 1.3 * max(row["score"] for row in baselines)


def test_torchrl_opens_an_id_and_trains_dqn():
    from tensordict.nn import TensorDictSequential
    from torchrl.collectors import Collector
    from torchrl.envs import GymEnv, check_env_specs
    from torchrl.modules import MLP, EGreedyModule, QValueActor
    from torchrl.objectives import DQNLoss, HardUpdate

    for env_id in ("TinGym/Fair-v0", "TinGym/QueuePower-v0"):
        check_env_specs(GymEnv(env_id))
    torch.manual_seed(0)
    env = GymEnv("TinGym/SumRate-v0", protocol="turns", **SMALL)
    env.set_seed(0)
    values = MLP(51, 2, num_cells=[64])
    actor = QValueActor(values, spec=env.action_spec)
    loss = DQNLoss(actor, action_space=env.action_spec)
    loss.make_value_estimator(gamma=0.0)
    target, optimiser = HardUpdate(loss, value_network_update_interval=10), torch.optim.Adam(loss.parameters(), 3e-3)
    exploring = TensorDictSequential(actor, EGreedyModule(env.action_spec, eps_init=0.5, eps_end=0.5))
    for steps in Collector(env, exploring, frames_per_batch=250, total_frames=2000):
        for _ in range(30):
            optimiser.zero_grad()
            loss(steps.clone())["loss"].backward()
            optimiser.step()
            target.step()
    assert_learned(lambda rows: values(torch.from_numpy(rows)).argmax(dim=1).numpy(), {"protocol": "turns"})


def test_tianshou_trains_dqn():
    from tianshou.algorithm import DQN
    from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
    from tianshou.algorithm.optim import AdamOptimizerFactory
    from tianshou.data import Collector, VectorReplayBuffer
    from tianshou.env import DummyVectorEnv
    from tianshou.trainer import OffPolicyTrainerParams
    from tianshou.utils.net.common import Net

    torch.manual_seed(0)
    np.random.seed(0)
    envs = DummyVectorEnv([lambda: gym.make("TinGym/SumRate-v0", protocol="turns", episode_length=20, **SMALL)] * 4)
    envs.seed(0)
    values = Net(state_shape=(51,), action_shape=2, hidden_sizes=[64])
    policy = DiscreteQLearningPolicy(model=values, action_space=gym.spaces.Discrete(2), eps_training=0.5)
    algorithm = DQN(policy=policy, optim=AdamOptimizerFactory(lr=3e-3), gamma=0.0)
    collector = Collector(algorithm, envs, VectorReplayBuffer(4000, 4), exploration_noise=True)
    sizes = {"max_epochs": 1, "epoch_num_steps": 3000, "collection_step_num_env_steps": 100}
    algorithm.run_training(
        OffPolicyTrainerParams(
            training_collector=collector, update_step_num_gradient_steps_per_sample=0.2, show_progress=False, **sizes
        )
    )
    assert_learned(lambda rows: values(rows)[0].argmax(dim=1).numpy(), {"protocol": "turns"})


def test_supersuits_recipe_trains_on_distinct_networks_and_its_file_is_scored(tmp_path):
    import supersuit
    from stable_baselines3 import PPO

    from tin_gym.envs.multi_agent import TinParallelEnv

    links = supersuit.pettingzoo_env_to_vec_env_v1(TinParallelEnv("SumRate-v0", credit="difference", **SMALL))
    envs = supersuit.concat_vec_envs_v1(links, 8, base_class="stable_baselines3")
    assert len(np.unique(envs.reset().reshape(8, -1), axis=0)) == 8
    envs.venv.reset(seed=0)  # From here on the test repeats. SuperSuit's envs have no `seed` for SB3 to call.
    torch.manual_seed(0)
    np.random.seed(0)
    PPO("MlpPolicy", envs, 3e-3, n_steps=32, batch_size=256, n_epochs=4, gamma=0.0).learn(40_000).save(tmp_path / "a")
    policies = [f"{tmp_path}/a.zip(trusted=true)", "all-on", "random"]
    trained, *baselines = evaluate("SumRate-v0", policies, episodes=100, env_kwargs=SMALL).results
    assert trained["score"] > 1.2 * max(row["score"] for row in baselines) and trained["protocol"] == "simultaneous"


@pytest.mark.parametrize(("name", "arguments", "n_steps"), [("black_death_v3", (), 5), ("frame_skip_v0", (2,), 2)])
def test_supersuits_wrappers_reach_the_end_of_an_episode(name, arguments, n_steps):
    import supersuit

    from tin_gym.envs.multi_agent import TinParallelEnv

    env, rewards = getattr(supersuit, name)(TinParallelEnv(n_links=3, episode_length=4), *arguments), []
    env.reset(seed=0)
    while env.agents and len(rewards) < 9:
        rewards.append(env.step(dict.fromkeys(env.agents, 1))[1]["link_0"])
    plain = gym.make("TinGym/Fair-v0", n_links=3)
    plain.reset(seed=0)
    assert len(rewards) == n_steps and sum(rewards) == pytest.approx(sum(plain.step([1] * 3)[1] for _ in range(4)))


@pytest.mark.parametrize("kwargs", [{}, {"task": "queue"}, {"protocol": "turns"}])
def test_minari_records_infos_and_options_that_replay(kwargs, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make("TinGym/Fair-v0", n_links=2, episode_length=3, **kwargs), record_infos=True)
    network, rates = Network([[90.0, 4.0], [3.0, 50.0]], snr_gap_db=3.0), []
    for options in ({"network": network}, {"minari_autoseed": False}):
        env.reset(seed=5, options=options)
        assert "network" not in options or Network(**options["network"]) == network
        rates.append(
            [env.step(np.ones(env.action_space.shape, int))[4]["rates"] for _ in range(env.spec.max_episode_steps)]
        )
    dataset = env.create_dataset("test/infos-v0", algorithm_name="all-on")
    assert [episode.infos["rates"][1:].tolist() for episode in dataset] == np.array(rates).tolist()
    again, stored = dataset.recover_environment(), next(iter(dataset.storage.get_episode_metadata([0])))
    again.reset(seed=int(stored["seed"]), options=stored["options"])
    assert again.unwrapped.network == network
    assert [again.step(action)[1] for action in dataset[0].actions] == dataset[0].rewards.tolist()
