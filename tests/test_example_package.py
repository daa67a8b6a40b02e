"""The parts of docs/example_package, through the commands that a user would run."""

import json

import pytest

import tin_gym
from tin_gym.cli import main

SMALL = ["--n-links", "4", "--episode-length", "10", "--episodes", "2"]
HABITS = ["--import", "habits", "--set", "observation=mean-rate", "--set", "action=duty-cycle"]


def run(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    assert stopped.value.code == 0


@pytest.mark.parametrize(
    ("flags", "protocol", "knowledge"),
    [
        (["--env", "probing:Probing/Fair-v0", "--set", "n_probes=2"], "probing", "signalling"),
        (["--env", "blockage:Blockage/Fair-v0", "--protocol", "turns"], "turns", "signalling"),
        (["--env", "Fair-v0", *HABITS], "central", "everything"),
        (["--env", "FairTurns-v0", *HABITS], "turns", "signalling"),
        (["--env", "Fair-v0", "--protocol", "simultaneous", *HABITS], "simultaneous", "measurements"),
    ],
)
def test_train_and_then_bench(flags, protocol, knowledge, examples, tmp_path):
    quick = ["--steps", 64, "--n-envs", 2, "--hyper", "n_steps=8", "--hyper", "batch_size=16"]
    run("train", *flags, *SMALL, *quick, "--out", tmp_path / "run")
    trained = tin_gym.load_results(tmp_path / "run" / "results.json").row("ppo")
    assert (trained["protocol"], trained["knowledge"]) == (protocol, knowledge)
    run(
        "bench",
        *flags,
        *SMALL,
        "--policy",
        f"ppo={tmp_path / 'run'}",
        "--policy",
        "longest-wait",
        "--json",
        tmp_path / "a.json",
    )
    results = tin_gym.load_results(tmp_path / "a.json")
    assert results.row("ppo")["episode_scores"] == trained["episode_scores"]
    assert 0 < results.row("longest-wait")["power"] <= 3


def test_a_model_brings_its_registered_parts_and_asks_for_the_others(examples):
    from stable_baselines3 import PPO

    from tin_gym.envs.sb3 import TinLinkVecEnv

    def scores(model, **kwargs):
        kwargs |= {"n_links": 3, "episode_length": 5}
        return tin_gym.evaluate("Fair-v0", model, episodes=2, env_kwargs=kwargs).results[0]["episode_scores"]

    def model_in(**kwargs):
        return PPO("MlpPolicy", TinLinkVecEnv("Fair-v0", n_links=3, **kwargs), n_steps=8, batch_size=8, seed=0)

    named = {"protocol": "probing", "n_probes": 2, "observation": {"name": "mean-rate", "forgetting": 0.5}}
    assert scores(model_in(**named)) == scores(model_in(**named), **named)
    unregistered = type("Mine", (examples.habits.MeanRate,), {})(0.5)
    model = model_in(**named | {"observation": unregistered})
    assert scores(model, observation=unregistered) == scores(model_in(**named))
    with pytest.raises(ValueError, match="your own observation, Mine; give it as observation"):
        scores(model)


def always_send(row):
    return 1


def test_the_results_record_the_protocol_and_its_options(examples, tmp_path):
    run(
        "bench",
        "--env",
        "Probing/Fair-v0",
        "--set",
        "n_probes=3",
        *SMALL,
        "--policy",
        "tests.test_example_package:always_send",
        "--json",
        tmp_path / "a.json",
    )
    settings = json.loads((tmp_path / "a.json").read_text())["tasks"]["Probing/Fair-v0"]["settings"]
    assert (settings["protocol"], settings["n_probes"]) == ("probing", 3)


def test_list_shows_them(examples, capsys):
    run("list")
    listed = capsys.readouterr().out
    assert all(name in listed for name in ("probing", "n_probes", "mean-rate", "duty-cycle", "longest-wait"))


@pytest.mark.slow
def test_workers_run_them(examples):
    kwargs = {"action": "duty-cycle", "n_links": 4, "episode_length": 10}
    here, there = (
        tin_gym.evaluate("Blockage/Fair-v0", ["longest-wait", "tdma"], episodes=3, env_kwargs=kwargs, jobs=jobs)
        for jobs in (1, 2)
    )
    assert [row["episode_scores"] for row in here.results] == [row["episode_scores"] for row in there.results]
