"""No stored file runs code unless the user says so. The code here only makes an empty folder, the marker."""

import io
import json
import os
import pickle
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
import torch
from hypothesis import given
from hypothesis import strategies as st

import tin_gym
from tests.learn.quick_runs import quick_runs  # noqa: F401
from tin_gym._support.named_code import check_stored_names
from tin_gym.bench import evaluate_suite, published, suites
from tin_gym.cli import main
from tin_gym.envs.observations.base import OBSERVATIONS
from tin_gym.learn import AgentRecipe, Sb3Recipe, train_agent, train_sb3
from tin_gym.learn.run_file import stored_recipe

FIXTURES = Path(__file__).parent / "fixtures"
CALL = {"name": "os:mkdir", "path": "marker"}
SMALL = {"n_links": 3, "episode_length": 5}
MINE = """
import os
from os import mkdir
from tin_gym.envs.observations import DelayedObservation

class Row(DelayedObservation):
    pass

def silent(network, weights):
    return 0 * weights
"""


class Marker:
    def __reduce__(self):
        return os.makedirs, ("marker", 0o777, True)


@pytest.fixture(autouse=True)
def _no_marker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    Path("marks.py").write_text("import os; os.mkdir('marker')")
    Path("my_rows.py").write_text(MINE)
    yield
    sys.modules.pop("my_rows", None)
    assert not Path(tmp_path, "marker").exists()


def edited(path, change):
    content = json.loads(Path(path).read_text())
    change(content)
    Path(path).write_text(json.dumps(content))


def run_with(fixture="run-v4", env=None, **env_kwargs):
    def change(content):
        content["recipe"]["env_kwargs"] |= env_kwargs
        content["recipe"]["env"] = env or content["recipe"]["env"]

    edited(shutil.copytree(FIXTURES / fixture, Path("run")) / "run.json", change)
    return "./run"


def score(policy, env="FairPower-v0", **env_kwargs):
    return tin_gym.evaluate(env, policy, episodes=1, env_kwargs=SMALL | env_kwargs).results[-1]["sum_rate"]


def status(command):
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    return stop.value.code


@pytest.mark.parametrize(
    ("changes", "module"),
    [
        *[({kind: CALL}, "os") for kind in ("observation", "action", "fading", "mobility", "traffic")],
        *[({kind: "marks:Part"}, "marks") for kind in ("task", "protocol", "reward", "observation")],
        ({"channel_effects": [CALL]}, "os"),
        ({"action": "marks:"}, "marks"),
        ({"action": "marks:Part\n"}, "marks"),
        ({"env": "marks:TinGym/Fair-v0"}, "marks"),
    ],
)
@pytest.mark.parametrize("fixture", ["run-v1", "run-v5"])
def test_a_run_that_names_code_is_neither_scored_nor_resumed(changes, module, fixture):
    run = run_with(fixture, **changes)
    for use in (score, lambda run: train_sb3(Sb3Recipe(), run, 99, resume=True)):
        with pytest.raises(ValueError, match=rf"run\.json names .*--import {module},"):
            use(run)


@pytest.mark.parametrize("command", ["bench --policy run", "show --policy run", "train --resume --out run"])
def test_every_command_refuses_such_a_run(command, capsys):
    run_with(observation=CALL)
    assert status(command) == 2 and "--import os" in capsys.readouterr().err


def test_every_function_refuses_such_a_run():
    run = run_with(observation=CALL)
    for call in (
        lambda: tin_gym.rollout("Fair-v0", run),
        lambda: tin_gym.sweep("Fair-v0", run, {"n_links": [2]}),
        lambda: evaluate_suite(run, "v3"),
    ):
        with pytest.raises(ValueError, match="--import os"):
            call()


def test_a_run_may_name_a_module_that_the_call_names():
    expected = score(FIXTURES / "run-v4")
    run = run_with(observation=(row := {"name": "my_rows:Row", "n_neighbours": 1}))
    assert score(run, observation=row, protocol="simultaneous") == expected
    assert score(["my_rows:silent", run]) == score(run, "my_rows:FairPower-v0") == expected
    assert score(f"{run}(trusted=true)") == expected
    with tin_gym.importing("my_rows"):
        assert score(run) == expected
    with pytest.raises(ValueError, match="--import my_rows"):  # Though it has been imported.
        score(run)
    command = "bench --env FairPower-v0 --n-links 3 --episode-length 5 --episodes 1 --policy run"
    assert [status(f"{command} --import my_rows"), status(command)] == [0, 2]


@pytest.mark.usefixtures("quick_runs")
def test_a_run_with_a_users_part_trains_and_resumes():
    train = "train --env Fair-v0 --protocol simultaneous --n-links 2 --episode-length 4 --n-envs 1 --hyper n_steps=2"
    assert status(f"{train} --hyper batch_size=4 --set observation=my_rows:Row --steps 4 --episodes 1 --out run") == 0
    resume = "train --resume --out run --steps 8 --episodes 1"
    assert [status(resume), status(f"{resume} --import my_rows")] == [2, 0]


@pytest.mark.usefixtures("quick_runs")
def test_a_run_with_a_registered_name_says_which_module_it_lacks(capsys):
    Path("my_names.py").write_text(f"{MINE}\nimport tin_gym\ntin_gym.register_observation('my-row', Row)")
    train = "train --env Fair-v0 --protocol simultaneous --n-links 2 --episode-length 4 --n-envs 1 --hyper n_steps=2"
    flags = "--hyper batch_size=4 --set observation=my-row --steps 4 --episodes 1 --out run --import my_names"
    assert status(f"{train} {flags}") == 0
    del OBSERVATIONS["my-row"], sys.modules["my_names"]
    for command in ("bench --policy run", "train --resume --out run"):
        capsys.readouterr()
        assert status(command) == 2 and capsys.readouterr().err.endswith("add --import my_names\n")


@pytest.mark.parametrize("name", ["my_rows:os.mkdir", "my_rows:mkdir"])
def test_a_named_module_does_not_lend_what_it_has_imported(name):
    with tin_gym.importing("my_rows"), pytest.raises(ValueError, match="--import"):
        score(run_with(observation={**CALL, "name": name}))


def test_an_id_that_starts_with_this_package_does_not_lend_its_functions():
    run = run_with(observation={"name": "tin_gym:evaluate", "policies": "marks:Policy"})
    with pytest.raises(ValueError, match="--import tin_gym"):
        score(run, "tin_gym:TinGym/FairPower-v0")


def test_a_folder_with_a_colon_in_its_name_names_no_module():
    Path(run_with(observation="marks:Part")).rename("marks:run")
    with pytest.raises(ValueError, match="--import marks"):
        score("marks:run")


@given(
    st.recursive(
        st.just("os:mkdir"),
        lambda inner: st.tuples(st.integers(), inner).map(list) | inner.map(lambda value: {"a": None, "name": value}),
    )
)
def test_a_name_is_found_at_any_depth(value):
    with pytest.raises(ValueError, match="--import os"):
        check_stored_names("file", {"action": value})


def test_weights_that_hold_a_pickle_are_refused():
    torch.save(Marker(), content := io.BytesIO())
    with zipfile.ZipFile(Path(run_with(), "model.zip"), "a") as archive:
        archive.writestr("more.pth", content.getvalue())
    with pytest.raises(ValueError, match="more than weights"):
        score("./run")


@pytest.mark.usefixtures("quick_runs")
def test_a_zip_is_unpickled_only_if_it_is_trusted_and_statistics_only_if_they_are_named():
    model = train_sb3(stored_recipe(FIXTURES / "run-v4"), "run", 8)
    model.note = Marker()
    for file in ("run/model.zip", "a.zip"):
        model.save(file)
    Path("a_vecnormalize.pkl").write_bytes(pickle.dumps(Marker()))
    assert score("./run") == score(model)
    for spelling in ("a.zip", "a.zip(trusted=false)", "*.zip", Path("a.zip"), "a.zip(vecnormalize=a_vecnormalize.pkl)"):
        with pytest.raises(ValueError, match=r"a\.zip\(trusted=true\)"):
            score(spelling)
    assert not Path("marker").exists()
    assert score("a.zip(trusted=true, vecnormalize=false)") == score(model)
    Path("marker").rmdir()  # It raises unless the zip has made it.
    del model.note
    model.save("a.zip")
    with pytest.raises(ValueError, match=r"a_vecnormalize\.pkl"):
        score("a.zip(trusted=true)")


@pytest.mark.parametrize("name", ["link-agent-v1", "link-agent-v2"])
def test_a_link_agent_that_names_code_is_refused(name):
    for suffix in (".json", ".safetensors"):
        shutil.copy(FIXTURES / f"{name}{suffix}", f"agent{suffix}")
    edited("agent.json", lambda content: content["env_kwargs"].update(observation=CALL))
    with pytest.raises(ValueError, match=r"agent\.json names 'os:mkdir'"):
        score("agent.safetensors")


def with_markers(value):
    """The JSON value with a call of the marker under every key that ever names code, at every depth."""
    if isinstance(value, list):
        return [with_markers(item) for item in value]
    if not isinstance(value, dict):
        return value
    marked = {name: with_markers(item) for name, item in value.items()}
    if marked.keys() & {"format", "training", "env", "n_links"}:
        marked |= {"env_kwargs": {"observation": CALL, "protocol": "marks:Part"}, "observation": CALL}
    return marked | dict.fromkeys(marked.keys() & {"env", "type", "rival", "policy", "protocol"}, "marks:Part")


@pytest.mark.parametrize("name", ["agent-v1", "local-agent-v1", "rounds-agent-v1"])
def test_the_other_agents_take_no_code_from_their_descriptions(name):
    for suffix in (".json", ".safetensors"):
        shutil.copy(FIXTURES / f"{name}{suffix}", f"agent{suffix}")
    edited("agent.json", lambda content: content.update(with_markers(content)))
    assert score("agent.safetensors") == score(FIXTURES / f"{name}.safetensors")
    Path("agent.safetensors").write_bytes(pickle.dumps(Marker()))
    with pytest.raises(ValueError, match="cannot be read"):
        score("agent.safetensors")


@pytest.mark.parametrize("name", ["results-v1", "results-v1-ranked", "results-v1-sweep"])
def test_results_take_no_code(name):
    edited(shutil.copy(FIXTURES / f"{name}.json", "a.json"), lambda content: content.update(with_markers(content)))
    results = tin_gym.load_results("a.json")
    for suffix in ("csv", "md", "tex", "html"):
        results.save(f"out.{suffix}")
    assert "marks:Part" in str(results) and len(results.to_dataframe()) == len(results.results)


def test_a_journal_takes_no_code():
    header = json.dumps(with_markers({"format": "tin-gym-journal", "version": 1}))
    Path("j").write_bytes(f'{header}\n["marks:Part", 0, {json.dumps(CALL)}]\n'.encode() + pickle.dumps(Marker()))
    assert tin_gym.evaluate("Fair-v0", "tdma", episodes=1, env_kwargs=SMALL, journal="j").results


@pytest.mark.usefixtures("quick_runs")
def test_a_curve_takes_no_code():
    folder = shutil.copytree(FIXTURES / "run-v2", Path("run"))
    edited(folder / "curve.json", lambda content: content.update(with_markers(content)))
    assert train_sb3(stored_recipe(folder), folder, 16, resume=True).num_timesteps == 16


def test_a_checkpoint_of_train_agent_takes_no_code():
    header = {"format": "tin-gym-agent-checkpoint", "version": 1, "recipe": {"curriculum": "marks:Part"}, "curve": []}
    Path("run").mkdir()
    for content in (safetensors.numpy.save({}, {"tin_gym": json.dumps(header)}), pickle.dumps(Marker())):
        Path("run/checkpoint.safetensors").write_bytes(content)
        with pytest.raises(ValueError, match=r"trained with curriculum|is damaged"):
            train_agent(AgentRecipe(power_control=False, updates=1), "run")


def test_the_suites_stored_scores_take_no_code(monkeypatch):
    for module, name in ((published, "PUBLISHED"), (suites, "BEST_KNOWN")):
        edited(shutil.copy(getattr(module, name), name), lambda content: content.update(with_markers(content)))
        monkeypatch.setattr(module, name, Path(name))
    assert "marks:Part" in str(evaluate_suite("all-on", "v3", tasks="min-rate"))


def test_networks_and_scenarios_take_no_code():
    arrays = dict(np.load(FIXTURES / "networks-v2.npz"))
    np.savez("a.npz", **arrays | {"gain": np.array([Marker()])})
    np.save("a.npy", np.array([Marker()]))
    Path("a.pkl").write_bytes(pickle.dumps(Marker()))
    for file in ("a.npz", "a.npy", "a.pkl"):
        with pytest.raises(ValueError, match=r"(?i)pickle"):
            tin_gym.load_networks(file)
    Path("a.json").write_text(json.dumps(CALL))
    with pytest.raises(ValueError, match="unknown base scenario"):
        tin_gym.make_scenario("a.json")
