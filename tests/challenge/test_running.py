import dataclasses
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from tin_gym import challenge
from tin_gym.cli import main

ROOT = Path(__file__).parents[2]
FIXTURE = ROOT / "tests/fixtures/challenge-v1.json"
SMALL = {"budget": 100, "seeds": 1, "tasks": ["turns", "queue"]}


def spend(task, n_steps):
    envs = task.make(10)
    envs.reset(seed=0)
    for _ in range(n_steps // 10):
        envs.step(envs.action_space.sample())


def learns_the_rule(task, seed):
    spend(task, 50)
    task.record(task.random_player())
    spend(task, 60)
    return task.rule_player()


def guesses(task, seed):
    bias = np.random.normal(-0.3, 0.1)
    return lambda row: row[0] - row[2] + bias > 0


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("tin_gym.challenge.report.write_report", lambda *_: None)


def test_random_play_scores_0_and_the_rule_1():
    results = challenge.run(learns_the_rule, **SMALL)
    assert results.iqm == {"usual": 1.0, "shifted": 1.0}
    assert [(run["curve"]["steps"], run["curve"]["normalised_score"]) for run in results.runs] == [
        ([50, 110], [0, 1])
    ] * 2
    frame = results.to_dataframe()
    assert list(frame) == ["task", "seed", "test", "score", "share", "normalised_score"]
    task = challenge.TASKS["turns"]
    assert list(frame.iloc[1]) == [
        "turns",
        0,
        "shifted",
        np.mean(task.play(task.rule_player(), "shifted").scores),
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda task: spend(task, 120), "120 steps, more than a tenth over"),
        (lambda task: task.play(task.rule_player(), "usual"), "may not score itself"),
        (lambda task: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_failure_loses_no_other_task_and_gives_no_aggregate(fault, message):
    def train(task, seed):
        if task.name == "turns":
            fault(task)
        return task.rule_player()

    with pytest.raises(challenge.EntryError, match=f"1 of 2 runs failed.*'turns'.*{message}") as raised:
        challenge.run(train, **SMALL)
    results = raised.value.results
    assert list(results.to_dataframe()["task"]) == ["queue", "queue"]
    assert "failed or unfinished runs on turns" in str(results)
    with pytest.raises(ValueError, match="no score on 'turns'"):
        _ = results.iqm


@pytest.mark.parametrize("stop", [KeyboardInterrupt, ValueError])
def test_a_stopped_entry_goes_on_with_the_missing_runs(tmp_path, no_figures, stop):
    blocker, log = tmp_path / "blocker", tmp_path / "log"

    def train(task, seed):
        if seed == 1 and blocker.exists():
            raise stop
        with log.open("a") as file:
            file.write(str(seed))
        return guesses(task, seed)

    request = {"budget": 100, "tasks": ["queue"], "out": tmp_path / "mine"}
    blocker.touch()
    with pytest.raises(stop):
        challenge.run(train, seeds=2, **request)
    blocker.unlink()
    resumed = challenge.run(train, seeds=2, **request)
    assert resumed.to_dataframe().equals(challenge.run(guesses, 100, 2, ["queue"]).to_dataframe())
    assert len(set(resumed.scores("usual")[0])) == 2
    assert challenge.run(train, seeds=1, **request).scores("usual").shape == (1, 1)
    assert len(challenge.load_results(tmp_path / "mine").runs) == 2
    assert log.read_text() == "01"


def test_runs_of_other_code_or_budgets_do_not_mix(tmp_path, no_figures):
    first = challenge.run(guesses, 100, 1, ["queue"], tmp_path)
    with pytest.raises(ValueError, match="runs of other code"):
        challenge.run(learns_the_rule, 100, 1, ["queue"], tmp_path)
    with pytest.raises(ValueError, match="runs of 100 steps"):
        challenge.run(guesses, 200, 1, ["queue"], tmp_path, reuse=True)
    assert challenge.run(learns_the_rule, 100, 1, ["queue"], tmp_path, reuse=True).iqm == first.iqm


def test_a_player_that_knows_more_is_named():
    assert "own rows on queue" in str(challenge.run(lambda *_: "local-search", 100, 1, ["queue"]))
    assert "own rows" not in str(challenge.run(guesses, 100, 1, ["queue"]))


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [({"tasks": "turns"}, "list of names"), ({"tasks": ["turn"]}, "turns"), ({"reuse": True}, "no effect")],
)
def test_a_wrong_request_is_refused(kwargs, message):
    with pytest.raises(ValueError, match=message):
        challenge.run(guesses, **kwargs)


def test_version_1_opens_whole(tmp_path):
    results = challenge.load_results(FIXTURE)
    middle = np.sort([run["tests"]["usual"]["normalised_score"] for run in results.runs])[1:3]
    assert results.iqm["usual"] == pytest.approx(middle.mean())
    results.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(FIXTURE.read_text())


@pytest.mark.slow
def test_a_name_stays_text_and_entries_compare_only_on_the_same_tasks(tmp_path):
    results = challenge.load_results(FIXTURE)
    unfinished = dataclasses.replace(results, name="<script>$x^$|", runs=results.runs[:3])
    challenge.compare([unfinished, results], tmp_path)
    assert "<script>" not in (tmp_path / "report.html").read_text()
    assert r"\<script\>\$x^\$\|" in (tmp_path / "scoreboard.md").read_text()
    with pytest.raises(ValueError, match="do not compare"):
        challenge.compare([results, dataclasses.replace(results, tasks=["turns"])], tmp_path)


@pytest.mark.slow
def test_the_command_gives_the_same_in_several_processes(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entry = ROOT / "train/entries/torch_ppo.py"
    flags = ["--budget", "20000", "--seeds", "2", "--task", "turns", "--task", "rounds", "--jobs", "2"]
    with pytest.raises(SystemExit, match="0"):
        main(["challenge", str(entry), *flags, "--compare", str(FIXTURE)])
    assert "torch_ppo, 20,000" in capsys.readouterr().out
    here = challenge.run(runpy.run_path(str(entry))["train"], 20_000, 2, ["rounds", "turns"])
    assert challenge.load_results("runs/torch_ppo-20000").to_dataframe().equals(here.to_dataframe())


@pytest.mark.slow
@pytest.mark.parametrize("entry", sorted((ROOT / "train/entries").glob("*.py")), ids=lambda path: path.stem)
def test_each_entry_learns(entry):
    results = challenge.run(runpy.run_path(str(entry))["train"], 100_000, 1, ["queue", "rounds"])
    assert results.scores("usual").min() > 0.3
    assert len(results.runs[0]["curve"]["steps"]) >= 9


def test_the_published_scoreboard_follows_from_the_published_runs():
    from tin_gym.challenge.tables import as_markdown

    folder = ROOT / "baselines/challenge"
    entries = [challenge.load_results(file) for file in sorted(folder.glob("*.json"))]
    assert as_markdown(entries) == (ROOT / "docs/results/challenge/scoreboard.md").read_text("utf-8")
    assert all(entry.tasks == list(challenge.TASKS) and not entry.missing for entry in entries)
