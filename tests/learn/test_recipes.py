"""Each recipe, run as a user runs it, for a few steps."""

import subprocess
import sys
from pathlib import Path

import pytest

TRAIN = Path(__file__).parents[2] / "train"


def python(command, folder):
    words = [word.replace("train/", f"{TRAIN}/") for word in command.split()]
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("train/examples/sb3_ppo.py --steps 2048", "| agent |"),
        ("train/examples/sb3_ppo.py --steps 2048 --graph --env TinGym/Fair-v0 --episodes 1", "| agent |"),
        ("train/examples/sb3_ppo.py --steps 400 --sac --env TinGym/Energy-v0 --episodes 2", "| agent |"),
        ("train/examples/single_file_ppo.py --steps 20000", "| agent |"),
        ("train/examples/torchrl_multi_agent.py --iterations 2 --batch 100 --episodes 2", "| agent | signalling |"),
        ("train/examples/v2x_ppo.py --steps 4096 --vehicles 8 --episodes 2", "| agent | measurements |"),
        ("train/examples/v2x_ppo.py --steps 4096 --vehicles 8 --episodes 2 --paced", "| agent | measurements |"),
        ("train/examples/pyg_gnn.py --updates 4 --episodes 2", "| gnn | everything |"),
        ("train/examples/cellular_ppo.py --steps 4096 --bands 2 --episodes 2", "| agent | measurements |"),
        ("-m tin_gym train --env V2X-v0 --steps 4096 --episodes 2", "max-v2v"),
        ("train/shipped/learned_agents.py queue --updates 2", "agent.safetensors"),
        ("train/shipped/learned_agents.py delayed --updates 2", "agent.safetensors"),
        ("-m tin_gym train --steps 2048", "Saved in"),
        ("-m tin_gym train --env FairTurns-v0 --sizes 4,8 --steps 9 --episodes 2 --episode-length 9", "(FlashLinQ: "),
        *[
            (
                f"-m rl_zoo3.train --algo ppo --env {env} --gym-packages tin_gym "
                f"--conf-file train/examples/zoo_ppo.yml -n 2048",
                "Saving to",
            )
            for env in ("TinGym/FairTiny-v0", "TinGym/Energy-v0")
        ],
    ],
)
def test_recipe_runs(command, expected, tmp_path):
    assert expected in python(command, tmp_path)


@pytest.mark.slow
def test_a_recorded_dataset_replays(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    python("train/examples/record_minari.py --episodes 2", tmp_path)
    dataset = minari.load_dataset("tingym/fair/local-search-v0")
    env, episode = dataset.recover_environment(), dataset[1]
    env.reset(seed=1)
    assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
    assert dataset.total_steps == 1000


@pytest.mark.slow
def test_a_rule_is_recorded_taking_turns(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    flags = "--env TinGym/FairTurns-v0 --policy greedy --episodes 1 --dataset tingym/turns/greedy-v0"
    python(f"train/examples/record_minari.py {flags}", tmp_path)
    episode = minari.load_dataset("tingym/turns/greedy-v0")[0]
    own_worth, harm = episode.observations[:-1, 0], episode.observations[:-1, 2]
    assert len(episode) == 8000 and (episode.actions == (own_worth > harm)).mean() > 0.999


@pytest.mark.ray
@pytest.mark.parametrize("flag", ["", "--multi-agent"])
def test_rllib_trains(flag, tmp_path):
    output = python(f"train/examples/rllib_ppo.py --iterations 2 --batch 500 {flag}", tmp_path)
    assert "iteration 1: return" in output and "| agent |" in output
