"""A run that is stopped at any moment, and resumed, ends as an unbroken one does."""

import json
import os
import shlex
import signal
from pathlib import Path

import pytest
from stable_baselines3 import PPO

from tests.learn.quick_runs import quick_runs  # noqa: F401
from tests.support.ctrl_c import ctrl_c, press_in_calls  # noqa: F401
from tin_gym.cli import main
from tin_gym.envs.batch import BatchEnv
from tin_gym.learn import AgentRecipe, Sb3Recipe, checkpoints, curve, train_agent, train_sb3
from tin_gym.learn.loading import steps_of

pytestmark = pytest.mark.usefixtures("quick_runs", "ctrl_c")
SMALL = {"n_links": 3, "episode_length": 7}
ON_POLICY = {"n_steps": 4, "batch_size": 8, "n_epochs": 2, "policy_kwargs": {"net_arch": [8]}}
OFF_POLICY = {"learning_starts": 30, "buffer_size": 50, "batch_size": 8, "policy_kwargs": {"net_arch": [8]}}
RECIPES = {
    "central": {"env": "Queue-v0", "env_kwargs": {**SMALL, "fading": "rayleigh"}},
    "powers": {"env": "FairPower-v0", "env_kwargs": {**SMALL, "observation": "dict"}},
    "sizes": {"env": "FairTurns-v0", "env_kwargs": {"episode_length": 3}, "sizes": (2, 3)},
    "links": {"env": "FairRounds-v0", "env_kwargs": {"n_links": 2, "episode_length": 2}, "n_envs": 1},
    "dqn": {"env": "FairTurns-v0", "algorithm": "dqn", "hyperparameters": {**OFF_POLICY, "target_update_interval": 14}},
    "sac": {"env": "FairPower-v0", "algorithm": "sac", "hyperparameters": {**OFF_POLICY, "train_freq": 4}},
}


def recipe_of(name):
    return Sb3Recipe(**{"env_kwargs": SMALL, "n_envs": 2, "hyperparameters": ON_POLICY, **RECIPES[name]})


def outcome(recipe, folder, steps=120):
    """Train, and resume after each Ctrl-C. Returns the number of those, and all that the run has made."""
    for n_stops in range(20):
        try:
            model = train_sb3(recipe, folder, steps, resume=(folder / "model.zip").exists(), checkpoint_every=40)
        except KeyboardInterrupt:
            continue
        scores = [
            (point["steps"], point["score"]) for point in json.loads((folder / "curve.json").read_text())["points"]
        ]
        files = sorted(path.name for path in folder.iterdir())
        return n_stops, (model.policy.parameters_to_vector().tolist(), scores, steps_of(folder / "best.zip"), files)
    raise AssertionError("the run makes no progress")


@pytest.mark.parametrize("name", RECIPES)
def test_a_run_that_was_stopped_in_its_rollouts_ends_as_an_unbroken_one(name, tmp_path, monkeypatch):
    _, expected = outcome(recipe_of(name), tmp_path / "unbroken")
    press_in_calls(monkeypatch, checkpoints.Checkpoints, "note_actions", {3, 22, 41})
    assert outcome(recipe_of(name), tmp_path / "stopped") == (3, expected)


@pytest.mark.parametrize(
    ("owner", "method", "calls"),
    [
        (PPO, "train", {1, 5}),
        (curve.Curve, "__init__", {1}),
        (curve.Curve, "measure", {1, 4}),
        (curve.Curve, "save", {3}),
        (checkpoints, "save_model", {1, 3}),
        (BatchEnv, "reset", {5, 9, 12}),
    ],
)
def test_a_run_that_was_stopped_elsewhere_ends_as_an_unbroken_one(owner, method, calls, tmp_path, monkeypatch):
    _, expected = outcome(recipe_of("central"), tmp_path / "unbroken")
    press_in_calls(monkeypatch, owner, method, calls)
    assert outcome(recipe_of("central"), tmp_path / "stopped") == (len(calls), expected)


def test_a_second_ctrl_c_stops_at_once_and_the_last_checkpoint_serves(tmp_path, monkeypatch):
    _, expected = outcome(recipe := recipe_of("central"), tmp_path / "unbroken")
    press_in_calls(monkeypatch, checkpoints.Checkpoints, "note_actions", {26, 27})
    with pytest.raises(KeyboardInterrupt):
        train_sb3(recipe, tmp_path / "stopped", 120, checkpoint_every=40)
    assert steps_of(tmp_path / "stopped" / "model.zip") == 40
    with (tmp_path / "stopped" / "actions-from-0.gz").open("ab") as file:
        file.write(b"what a kill in the next checkpoint leaves")
    assert outcome(recipe, tmp_path / "stopped") == (0, expected)


def test_damaged_actions_are_refused_and_missing_ones_start_new_episodes(tmp_path, monkeypatch):
    press_in_calls(monkeypatch, PPO, "train", {2})
    with pytest.raises(KeyboardInterrupt):
        train_sb3(recipe := recipe_of("central"), tmp_path, 120)
    with pytest.raises(ValueError, match="steps=8 has no effect"):
        train_sb3(recipe, tmp_path, 8, resume=True)
    os.truncate(file := tmp_path / "actions-from-0.gz", 20)
    with pytest.raises(ValueError, match=r"actions-from-0\.gz is damaged"):
        train_sb3(recipe, tmp_path, 24, resume=True)
    file.unlink()
    assert train_sb3(recipe, tmp_path, 24, resume=True).num_timesteps == 24


def test_the_command_advises_only_what_works(tmp_path, monkeypatch, capsys):
    def stopped(words):
        with pytest.raises(SystemExit) as stop:
            main(words)
        return capsys.readouterr().err if stop.value.code == 130 else stop.value.code

    monkeypatch.chdir(tmp_path)
    press_in_calls(monkeypatch, curve.Curve, "__init__", {1})
    press_in_calls(monkeypatch, PPO, "train", {1})
    command = "train --env Fair-v0 --n-links 2 --episode-length 4 --n-envs 2 --hyper n_steps=4 --hyper batch_size=8"
    command = [*command.split(), "--steps", "32", "--episodes", "1", "--checkpoint-every", "16", "--out", "my run"]
    assert "the same command starts again" in stopped(command)
    advice = stopped(command).partition("go on with: tin-gym ")[2]
    assert stopped(shlex.split(advice)) == 0
    assert [point["steps"] for point in json.loads(Path("my run/curve.json").read_text())["points"]] == [16, 32]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("name", ["best.zip", "run.json", "curve.json", "curve.png", "agent.safetensors"])
def test_a_new_run_replaces_no_file_of_another(name, tmp_path):
    (tmp_path / name).write_text("kept")
    with pytest.raises(ValueError, match=f"another run's {name}"):
        train_sb3(recipe_of("central"), tmp_path, 8)
    if name == "agent.safetensors":
        with pytest.raises(ValueError, match=f"another run's {name}"):
            train_agent(AgentRecipe(power_control=False, updates=1), tmp_path)
    assert (tmp_path / name).read_text() == "kept"
