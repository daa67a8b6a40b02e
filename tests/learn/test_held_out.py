"""Users' own networks fall into three parts, and a run is judged only on those that it has not trained on."""

import csv
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tin_gym
from tests.learn.quick_runs import quick_runs  # noqa: F401
from tin_gym import Network, evaluate, save_networks
from tin_gym.cli import main
from tin_gym.envs.simulator import Simulator
from tin_gym.learn import NetworkDataset, Sb3Recipe, train_sb3
from tin_gym.learn.run_file import stored_recipe

pytestmark = pytest.mark.usefixtures("quick_runs")
SPLITS = "train", "validation", "test"
TINY = "--env FairTurns-v0 --episode-length 2 --n-envs 8 --hyper n_steps=32 --hyper batch_size=256 --hyper n_epochs=1"


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def numbered(count):
    """Networks whose first gain is 100 plus their number."""
    return [Network([[100.0 + number, 1.0], [2.0, 50.0]]) for number in range(count)]


def number_of(gain):
    return int(gain.ravel()[0]) - 100


@pytest.fixture
def played(monkeypatch):
    """By the split whose random numbers they had, the numbers of the networks on which slots were played."""
    numbers, end_slot = {split: set() for split in SPLITS}, Simulator.end_slot

    def noting(simulator, *arguments, **options):
        numbers[simulator.settings.split] |= {*map(number_of, simulator.channel.true)}
        end_slot(simulator, *arguments, **options)

    monkeypatch.setattr(Simulator, "end_slot", noting)
    return numbers


def train(flags):
    with pytest.raises(SystemExit, match="0"):
        main(f"train --out run {flags}".split())


@given(st.integers(10, 300))
def test_the_parts_are_in_order_and_hold_every_network_once(count):
    parts = [NetworkDataset(numbered(count), split=split) for split in SPLITS]
    assert [number_of(item["gain"]) for part in parts for item in part] == list(range(count))
    assert [len(part) for part in parts] == pytest.approx([0.8 * count, 0.1 * count, 0.1 * count], abs=0.999)


def test_an_env_draws_its_part_or_else_all():
    for split, expected in zip((*SPLITS, None), (range(16), (16, 17), (18, 19), range(20)), strict=True):
        envs = gym.make_vec("TinGym/Fair-v0", 300, network=numbered(20), split=split)
        envs.reset(seed=0)
        assert {number_of(network.gain) for network in envs.networks} == set(expected)


def test_a_trace_is_split_in_time():
    env = gym.make("TinGym/Fair-v0", trace=numbered(30), split="validation").unwrapped
    env.reset(seed=0)
    assert [number_of(env.network.gain) for _ in range(3) if env.step([1, 1])] == [25, 26, 24]
    assert env.episode_length == 3


@pytest.mark.parametrize("split", SPLITS)
def test_parts_that_would_be_empty_or_overlap_are_refused(split):
    for make in (NetworkDataset, lambda networks, split: gym.make("TinGym/Fair-v0", network=networks, split=split)):
        with pytest.raises(ValueError, match=r"at least 10 networks.*gives 9"):
            make(numbered(9), split=split)
        with pytest.raises(ValueError, match="networks 0 and 19 are the same"):
            make(numbered(19) + numbered(1), split=split)
        make(numbered(1) + numbered(19), split=split)  # A repeat within one part does no harm.


@pytest.mark.parametrize(("split", "numbers", "word"), [(None, range(20), "all"), ("test", (18, 19), "test")])
def test_the_benchmark_names_a_split_only_where_it_ran_one(split, numbers, word):
    results = evaluate("SumRate-v0", "tdma", env_kwargs={"network": numbered(20), "split": split})
    assert results.results[0]["episode_scores"][0] == pytest.approx(np.log2(101 + np.array(numbers)))
    results.save("a.csv")
    assert next(csv.DictReader(Path("a.csv").read_text("utf-8").splitlines()))["split"] == word
    assert ("test split" in str(results)) == (split == "test")
    assert results.tasks["TinGym/SumRate-v0"]["settings"]["split"] == split


def test_a_run_trains_validates_and_tests_on_parts_of_their_own(played, capsys):
    save_networks("own.npz", numbered(20))
    train(f"{TINY} --networks own.npz --steps 512")
    assert played["train"] == set(range(16)) and set() < played["validation"] <= {16, 17} and played["test"] == {18, 19}
    printed = capsys.readouterr().out
    assert "validation score" in printed and "2 episodes on 2 given networks, seed 0, test split" in printed


def test_a_run_on_few_networks_says_that_it_was_judged_on_them(played, capsys):
    save_networks("own.npz", numbered(9))
    train(f"{TINY} --networks own.npz --steps 512")
    assert played["train"] == played["test"] == set(range(9))
    for text in (capsys.readouterr().out, str(tin_gym.load_results("run/results.json"))):
        assert "seed 0, the training networks" in text and "split" not in text and "validation" not in text


def test_an_earlier_run_has_seen_all_its_networks_and_goes_on_so(played, capsys):
    save_networks("own.npz", numbered(20))
    train(f"{TINY} --networks own.npz --set split=null --steps 256")
    stored = json.loads(Path("run/run.json").read_text()) | {"version": 4}
    del stored["channel_checksums"], stored["recipe"]["env_kwargs"]["split"]
    Path("run/run.json").write_text(json.dumps(stored))
    for flags in ("--steps 512", f"{TINY} --networks own.npz --steps 768"):
        capsys.readouterr()
        train(f"--resume {flags}")
        assert "20 given networks, seed 0, the training networks" in capsys.readouterr().out


@pytest.mark.parametrize("kwarg", ["network", "trace", "scenario"])
def test_a_run_refuses_to_resume_on_a_changed_file(kwarg):
    def write(count):
        save_networks("own.npz", numbered(count))
        Path("own.toml").write_text(f"n_links = 2\nside_m = {100 + count}")

    file = "own.toml" if kwarg == "scenario" else "own.npz"
    hyperparameters = {"n_steps": 4, "batch_size": 4}
    write(20)
    recipe = Sb3Recipe(env="Fair-v0", env_kwargs={kwarg: file}, n_envs=1, hyperparameters=hyperparameters)
    train_sb3(recipe, "run", 4)
    write(21)
    for same in (recipe, stored_recipe(Path("run"))):
        with pytest.raises(ValueError, match=f"the {kwarg} '{file}' has changed"):
            train_sb3(same, "run", 8, resume=True)
    write(20)
    assert train_sb3(recipe, "run", 8, resume=True).num_timesteps == 8
