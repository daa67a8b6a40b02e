"""No command replaces what another run left, and a write that fails names its file."""

import contextlib
import resource
import signal
from pathlib import Path

import numpy as np
import pytest

import tin_gym
from tests.cli.test_cli import _scratch, rows, run  # noqa: F401
from tests.learn.quick_runs import quick_runs  # noqa: F401
from tin_gym._support.files import WriteError
from tin_gym.bench import Interrupted, evaluate_suite

BENCH = "bench --env Queue-v0 --n-links 3 --episode-length 5 --policy tdma"
TRAIN = "train --env Fair-v0 --n-links 2 --episode-length 4 --n-envs 2 --hyper n_steps=4 --hyper batch_size=8"
N_ON = 1


def first_links(network, weights):
    return 1.0 * (np.arange(network.n_links) < N_ON)


def stopping_at(n_done, task=None):
    def progress(name, done, total):
        if done >= n_done and task in (None, name):
            raise KeyboardInterrupt

    return progress


@contextlib.contextmanager
def files_of_at_most(n_bytes):
    usual, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.usefixtures("quick_runs")
@pytest.mark.parametrize(
    ("command", "file"),
    [
        *[(f"{BENCH} --episodes 1 --{flag} a.out", "a.out") for flag in ("json", "csv", "markdown", "latex")],
        (f"{BENCH} --episodes 1 --plot-throughputs a.png", "a.png"),
        ("show --slots 1 --n-links 2", "tin-gym.gif"),
        ("inspect g.npz", "g-inspect.png"),
        (f"{TRAIN} --steps 8 --episodes 1 --out .", "results.json"),
    ],
)
def test_an_earlier_file_is_kept_under_another_name(command, file, caplog):
    tin_gym.save_networks("g.npz", tin_gym.sample_network(n_links=2, seed=0))
    first, second = (Path(file).with_stem(f"{Path(file).stem}.earlier-{n}") for n in (1, 2))
    first.write_text("first")
    Path(file).write_text("second")
    run(command)
    assert (first.read_text(), second.read_text()) == ("first", "second") and Path(file).stat().st_size > 100
    assert f"is kept as {second}" in caplog.text


def test_the_same_file_is_not_kept_twice():
    for _ in range(2):
        run("show --slots 1 --n-links 2")
    assert [path.name for path in Path().glob("*.gif")] == ["tin-gym.gif"]


@pytest.mark.parametrize("trial", ["--episodes 1 --seed 1", "--episodes 1", "--episodes 5", "--episodes 5 --fresh"])
def test_a_trial_leaves_the_journal_of_a_long_run(trial, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr("tin_gym.cli.bench.progress_bars", lambda: contextlib.nullcontext(stopping_at(3)))
        run(f"{BENCH} --json a.json --episodes 9", status=130)
        run(f"{BENCH} --json a.json --episodes 8", status=130)
    run(f"{BENCH} --json a.json {trial}")
    for episodes in (9, 8):
        run(f"{BENCH} --json a.json --episodes {episodes}")
        assert f"Reused 3 of {episodes} episodes" in capsys.readouterr().err
        assert len(rows("a.json")[0]["episode_scores"][0]) == episodes
    assert not list(Path().glob("*.journal"))


@pytest.mark.parametrize("kind", ["sweep", "suite"])
def test_a_run_that_is_stopped_early_has_dropped_the_old_episodes_of_all_its_tasks(kind, monkeypatch):
    def powers(**options):
        if kind == "suite":
            results = evaluate_suite(first_links, "v3", tasks=names, published=False, **options)
        else:
            results = tin_gym.sweep("SumRate-v0", first_links, {"n_links": [4, 5]}, episodes=2, **options)
        return [row["power"] for row in results.results]

    names = ["sum-rate-1024", "sum-rate-power-1024"] if kind == "suite" else ["n_links=4", "n_links=5"]
    assert powers(journal="j") == [1, 1]
    monkeypatch.setitem(globals(), "N_ON", 3)
    with pytest.raises(Interrupted):
        powers(journal="j", progress=stopping_at(1, names[0]))
    assert powers(journal="j", reuse=True) == [3, 3]


def test_a_full_disk_stops_a_sweep_and_is_no_policys_failure():
    def scores(**options):
        results = tin_gym.sweep("SumRate-v0", ["tdma", "all-on"], {"n_links": [2, 3]}, episodes=9, **options)
        return [row["score"] for row in results.results]

    expected = scores()
    with files_of_at_most(9000), pytest.raises(WriteError, match=r"^j cannot be written \(File too large\)"):
        scores(journal="j")
    assert scores(journal="j") == expected


@pytest.mark.usefixtures("quick_runs")
@pytest.mark.parametrize(
    ("command", "n_bytes", "file"),
    [
        (f"{BENCH} --episodes 2 --json a.json", 300, "a.json.journal"),
        (f"{BENCH} --episodes 1 --json a.json", 2000, "a.json"),
        ("show --slots 1 --n-links 2", 2000, "tin-gym.gif"),
        (f"{TRAIN} --steps 8 --episodes 1 --out run", 20_000, "run/model.zip"),
    ],
)
def test_a_command_names_the_file_that_it_cannot_write(command, n_bytes, file, capsys):
    with files_of_at_most(n_bytes):
        run(command, status=2)
    assert f"error: {file} cannot be written (File too large)" in capsys.readouterr().err
    assert not [path for path in Path().rglob(".*") if path.name != ".lock"]
