"""Files from each released format version. Never regenerate a fixture; add one for a new version."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import tin_gym
from tests.learn.quick_runs import quick_runs  # noqa: F401
from tin_gym import Network
from tin_gym._support.files import atomic_path
from tin_gym.bench.running.journal import Journal
from tin_gym.learn import AgentRecipe, Sb3Recipe, train_agent, train_sb3
from tin_gym.learn.run_file import stored_recipe, stored_steps
from tin_gym.policies.learned.link_agent import LinkAgent

FIXTURES = Path(__file__).parents[1] / "fixtures"
NETWORK = Network([[900.0, 40.0, 2.0], [30.0, 500.0, 70.0], [1.0, 200.0, 3000.0]])


def test_networks_v1():
    placed = {
        "tx_positions_m": [[0, 1]],
        "rx_positions_m": [[2, 3]],
        "tx_power_dbm": 20,
        "bandwidth_hz": 5e6,
        "snr_db": 30,
    }
    assert tin_gym.load_networks(FIXTURES / "networks-v1.npz") == (NETWORK, Network([[0.1]], 6.0, **placed))


def test_networks_v2():
    banded = Network([NETWORK.gain, 2 * NETWORK.gain], sinr_cap_db=30)
    assert tin_gym.load_networks(FIXTURES / "networks-v2.npz") == (banded, NETWORK)


def test_results_v1(tmp_path):
    results = tin_gym.load_results(FIXTURES / "results-v1.json")
    task = {name: results.tasks["TinGym/Queue-v0"][name] for name in ("env", "env_kwargs", "seed", "episodes")}
    assert tin_gym.evaluate(policies="tdma", **task).row("tdma")["score"] == pytest.approx(results.row("tdma")["score"])
    for suffix in ("csv", "md", "tex", "html"):
        results.save(tmp_path / f"out.{suffix}")
        assert "tdma" in (tmp_path / f"out.{suffix}").read_text("utf-8")


def test_journal_v1():
    records = Journal(FIXTURES / "journal-v1.jsonl").records
    expected = tin_gym.load_results(FIXTURES / "results-v1.json").row("tdma")["episode_scores"][0]
    assert [record["measures"]["score"] for record in records.values()] == expected


def test_agent_v1():
    power = tin_gym.make_policy("learned-power", path=FIXTURES / "agent-v1.safetensors", candidates=1).allocate(NETWORK)
    assert power == pytest.approx([0.218687, 0.334115, 0.228255], rel=1e-3)


@pytest.mark.slow
def test_agent_checkpoint_v1(tmp_path, monkeypatch):
    monkeypatch.chdir(FIXTURES)
    shutil.copy("agent-checkpoint-v1.safetensors", tmp_path / "checkpoint.safetensors")
    recipe, curve = AgentRecipe(power_control=True, updates=2, block=1, start_from="agent-v1"), []
    train_agent(recipe, tmp_path, report=curve.append)
    assert [point["update"] for point in curve] == [2]


@pytest.mark.usefixtures("quick_runs")
def test_run_v1(tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v1", tmp_path / "run")
    row = tin_gym.evaluate("SumRatePower-v0", folder, env_kwargs={"network": NETWORK}).results[0]
    assert row["score"] == pytest.approx(13.33147, rel=1e-4)
    assert train_sb3(stored_recipe(folder), folder, 16, resume=True).num_timesteps == 16


@pytest.mark.usefixtures("quick_runs")
def test_run_v2_and_curve_v1(tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v2", tmp_path / "run")
    recipe, stored = stored_recipe(folder), json.loads((folder / "curve.json").read_text())["points"]
    assert (recipe.protocol, recipe.sizes) == ("turns", (2, 3))
    row = tin_gym.evaluate("SumRatePower-v0", folder, env_kwargs={"network": NETWORK}).results[0]
    assert (row["score"], row["knowledge"]) == (pytest.approx(11.37380, rel=1e-4), "signalling")
    assert train_sb3(recipe, folder, 16, resume=True).num_timesteps == 16
    points = json.loads((folder / "curve.json").read_text())["points"]
    assert points[:-1] == stored and points[-1]["steps"] == 16


@pytest.mark.usefixtures("quick_runs")
def test_run_v3(tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v3", tmp_path / "run")
    assert (stored_steps(folder), stored_steps(FIXTURES / "run-v1")) == (24, None)
    model = train_sb3(stored_recipe(folder), folder, stored_steps(folder), resume=True)
    assert (model.num_timesteps, model.env.ret_rms.count) == (24, pytest.approx(24, abs=0.01))


@pytest.mark.usefixtures("quick_runs")
def test_run_v5_goes_on_from_where_ctrl_c_stopped_it(tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(FIXTURES / "run-v5", tmp_path / "run"))
    recipe = stored_recipe(folder)
    resumed, unbroken = train_sb3(recipe, folder, 48, resume=True), train_sb3(recipe, tmp_path / "unbroken", 48)
    assert resumed.policy.parameters_to_vector() == pytest.approx(unbroken.policy.parameters_to_vector(), abs=1e-5)
    tin_gym.save_networks("own.npz", tin_gym.load_networks("own.npz")[::-1])
    shutil.copy(FIXTURES / "run-v5" / "run.json", folder)
    with pytest.raises(ValueError, match="has changed"):
        train_sb3(recipe, folder, 64, resume=True)


def test_a_later_version_asks_for_an_upgrade(tmp_path):
    (tmp_path / "later.json").write_text(json.dumps({"format": "tin-gym-results", "version": 99}))
    np.savez(tmp_path / "later.npz", tin_gym=json.dumps({"format": "tin-gym-networks", "version": 99}))
    for load, name in ((tin_gym.load_results, "later.json"), (tin_gym.load_networks, "later.npz")):
        with pytest.raises(ValueError, match=r"version 99.*upgrade"):
            load(tmp_path / name)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(OSError, match="disk full"), atomic_path(tmp_path / "kept") as temporary:
        temporary.write_text("half")
        raise OSError("disk full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_local_agent_v1():
    power = tin_gym.make_policy("learned-local", path=FIXTURES / "local-agent-v1").allocate(NETWORK, [1.0, 3.0, 2.0])
    assert power.tolist() == pytest.approx([0.1, 1.0, 0.1])


def test_rounds_agent_v1():
    agent = tin_gym.make_policy("learned-rounds", path=FIXTURES / "rounds-agent-v1")
    assert agent.n_rounds == 2
    assert agent.allocate(NETWORK, [1.0, 30.0, 200.0]) == pytest.approx([0.021168, 0.023234, 0.024574], rel=1e-3)


def test_link_agent_v1():
    agent = LinkAgent(path=FIXTURES / "link-agent-v1")
    assert agent.logits(np.ones(13)).tolist() == pytest.approx([0.5864, -5.53, 7.2267], abs=1e-5)
    assert tin_gym.evaluate("Cellular-v0", FIXTURES / "link-agent-v1.safetensors", episodes=1).results[0]["score"] > 0


def test_link_agent_v2_and_the_interface_of_v1():
    old, new = (LinkAgent(path=FIXTURES / f"link-agent-v{version}") for version in (1, 2))
    assert new.logits(np.ones(13)).tolist() == pytest.approx([0.5864, -5.53, 7.2267], abs=1e-5)
    assert [agent.env_kwargs["interface_version"] for agent in (old, new)] == [1, 2]


def scored_on_its_task(agent):
    kwargs = {"n_links": 3, "rate_model": "nr", "episode_length": 10}
    row = tin_gym.evaluate("FairPower-v0", {"it": agent}, episodes=2, deterministic=True, env_kwargs=kwargs).row("it")
    return row["sum_rate"], row["power"], row["knowledge"]


@pytest.mark.parametrize("as_zip", [False, True])
@pytest.mark.parametrize(
    ("name", "sum_rate", "power", "knowledge"),
    [("run-v3-simultaneous", 2.604045, 9.779718e-05, "signalling"), ("run-v4", 3.03283, 1.362093e-04, "measurements")],
)
def test_a_run_scores_as_it_did_with_its_own_rows_and_power_scale(name, sum_rate, power, knowledge, as_zip, tmp_path):
    """The figures are those that the version which trained each run gave. The older run's power scale knew too much."""
    agent = (
        f"{shutil.copy(FIXTURES / name / 'model.zip', tmp_path / 'a.zip')}(trusted=true)" if as_zip else FIXTURES / name
    )
    assert scored_on_its_task(agent) == (pytest.approx(sum_rate), pytest.approx(power, rel=1e-4), knowledge)


@pytest.mark.usefixtures("quick_runs")
def test_a_run_resumes_with_the_interface_that_it_began_with(tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v3-simultaneous", tmp_path / "run")
    as_first_given = Sb3Recipe(**json.loads((folder / "run.json").read_text())["recipe"])
    for steps in (36, 48):
        model = train_sb3(as_first_given, folder, steps, resume=True)
        assert model.observation_space.tin_gym_interface["interface_version"] == 1
        assert scored_on_its_task(folder)[2] == "signalling"
