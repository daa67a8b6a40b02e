import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from tests.test_bench import numbers
from tin_gym import evaluate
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


def test_an_address_must_name_a_running_cluster():
    with pytest.raises(ValueError, match="HOST:PORT"):
        evaluate("FairTiny-v0", "tdma", ray="local")
