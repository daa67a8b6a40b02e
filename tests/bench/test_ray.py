import json
import os
import shutil
import signal
import subprocess
import sys
import time
import uuid
from pathlib import Path

import numpy as np
import pytest

import tin_gym
from tests.bench.test_evaluation import numbers
from tin_gym import evaluate, sweep
from tin_gym.bench import loopback_cluster

pytestmark = pytest.mark.ray
REQUEST = {"episodes": 8, "env_kwargs": {"fading": "rayleigh"}}


@pytest.fixture(scope="module")
def address():
    with loopback_cluster(n_nodes=2) as address:
        yield address


def test_the_command_on_a_cluster_equals_a_local_run(address, tmp_path):
    flags = "bench --env Queue-v0 --set fading=rayleigh --episodes 8 --policy random --policy greedy --json a.json"
    subprocess.run([sys.executable, "-m", "tin_gym", *flags.split(), "--ray", address], cwd=tmp_path, check=True)
    local = evaluate("Queue-v0", ["random", "greedy"], **REQUEST)
    assert address.startswith("127.0.0.1:")
    assert numbers(json.loads((tmp_path / "a.json").read_text())["results"]) == numbers(local.results)


def test_both_nodes_work_and_a_killed_worker_changes_nothing(address, tmp_path):
    driver = os.getpid()

    class DiesOnce:
        def reset(self, seed):
            if os.getpid() != driver:
                import ray

                (tmp_path / f"node-{ray.get_runtime_context().get_node_id()}").touch()
                if not (tmp_path / "killed").exists():
                    (tmp_path / "killed").touch()
                    os.kill(os.getpid(), signal.SIGKILL)

        def allocate(self, network, weights):
            return np.eye(network.n_links)[weights.argmax()]

    remote, local = (evaluate("Queue-v0", DiesOnce, ray=where, **REQUEST).results for where in (address, None))
    assert numbers(remote) == numbers(local)
    assert (tmp_path / "killed").exists() and len(list(tmp_path.glob("node-*"))) == 2


def test_weights_travel_with_the_task(address, tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from tin_gym.envs.sb3 import TinVecEnv

    model = PPO("MlpPolicy", VecNormalize(TinVecEnv("Queue-v0")), n_steps=8, batch_size=8).learn(8)
    for file in (Path(tin_gym.__file__).parent / "policies" / "learned" / "agents").glob("learned.*"):
        shutil.copy(file, tmp_path)

    def remove_files(*_):
        for file in tmp_path.iterdir():
            file.unlink()

    request = {
        "policies": [tmp_path / "learned.safetensors", model],
        "episodes": 2,
        "env_kwargs": {"episode_length": 9},
    }
    local = evaluate("Queue-v0", **request)
    assert numbers(evaluate("Queue-v0", **request, ray=address, progress=remove_files).results) == numbers(
        local.results
    )


def test_an_interrupted_run_leaves_no_task_on_the_callers_cluster(address, tmp_path):
    import ray

    class Slow:
        def allocate(self, network, weights):
            (tmp_path / uuid.uuid4().hex).touch()
            time.sleep(0.01)
            return np.ones(network.n_links)

    def stop(name, done, total):
        if done:
            raise KeyboardInterrupt

    ray.init(address=address, logging_level="error")
    try:
        with pytest.raises(KeyboardInterrupt):
            evaluate("Queue-v0", Slow, episodes=20, env_kwargs={"episode_length": 200}, ray=address, progress=stop)
        ray.get([ray.remote(num_cpus=1)(lambda: None).remote() for _ in range(2)])  # These queue behind what is left.
    finally:
        ray.shutdown()
    assert 200 <= len(list(tmp_path.iterdir())) < 5 * 200  # Eight episodes were handed out.


def test_an_address_must_name_a_running_cluster():
    with pytest.raises(ValueError, match="HOST:PORT"):
        evaluate("FairTiny-v0", "tdma", ray="local")


def test_a_sweep_gives_the_numbers_of_a_local_one(address):
    request = {"over": {"n_links": [3, 5]}, "episodes": 2, "env_kwargs": {"episode_length": 20}}
    remote, local = (sweep("Queue-v0", ["greedy", "random"], ray=where, **request) for where in (address, None))
    assert numbers(remote.results) == numbers(local.results)
