import contextlib
import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tin_gym
from tests.bench.test_evaluation import numbers
from tin_gym.cli import main

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))


def run(command, status=0):
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    assert stop.value.code == status


def rows(path):
    return json.loads(Path(path).read_text())["results"]


@pytest.mark.slow
def test_a_researchers_file_gives_the_published_sum_rates(reference_dir, capsys):
    expected = {
        "all-on": 28.025,
        "flashlinq": 28.199,
        "itlinq": 28.025,
        "itlinq+": 28.961,
        "exhaustive": 30.685,
        "wmmse": 31.475,
    }
    Path("g.mat").symlink_to(reference_dir / "g_test_N10_L150_5-25m.mat")
    flags = "--networks g.mat --rows rx --tx-power-dbm 30 --noise-dbm -83.01 --json out.json --policy "
    run("bench --env TinGym/SumRatePower-v0 " + flags + " --policy ".join(expected))
    assert {row["policy"]: row["sum_rate"] for row in rows("out.json")} == pytest.approx(expected, abs=1e-3)
    assert "2000 episodes" in capsys.readouterr().out


def test_bench_takes_a_users_policy_and_writes_every_format(capsys):
    Path("mine.py").write_text("import tin_gym\ndef make(eta): return tin_gym.make_policy('itlinq+', eta=eta)")
    outputs = "--json a.json --csv a.csv --markdown a.md --latex a.tex --report a.html"
    policies = "--policy [b]x=mine:make(eta=0.9) --policy itlinq+"
    run(f"bench --env Queue-v0 --n-links 4 --episodes 2 --set load=2 {policies} {outputs}")
    mine, theirs = rows("a.json")
    assert mine["score"] == theirs["score"] and len(mine["delay_by_load"]) == 4
    assert "[b]x" in capsys.readouterr().out
    assert sorted(path.suffix for path in Path().glob("a.*")) == [".csv", ".html", ".json", ".md", ".tex"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("bench --env TinGym/Fair-v0 --policy assignment", "use TinGym/FairPower-v0"),
        ("bench --policy itlink", "did you mean 'itlinq'"),
        ("bench --json missing/out.json", "does not exist"),
        ("bench --networks g.npy --json g.npy", "would overwrite"),
        ("bench --networks g.npy", "pass --tx-power-dbm and --noise-dbm"),
        ("bench --rows rx", "--networks"),
        ("bench --suite v3 --episodes 2", "fixes"),
        ("bench --set fading", "name=value"),
        ("inspect none.csv", "does not exist"),
        ("show --out a.png", ".gif"),
        ("train --algo sac", "continuous"),
        ("train --algo dqn", "one discrete action"),
        ("train --env FairTurns-v0 --sizes 16-64", "--sizes '16-64' must be numbers"),
        ("bench --protocol turn", "did you mean 'turns'"),
        ("train --resume", "no model.zip"),
        ("train --hyper lr=1", "unknown PPO option"),
    ],
)
def test_bad_input_is_one_line_and_status_2(command, message, capsys):
    np.save("g.npy", 1e-8 * np.eye(2))
    run(command, status=2)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not Path("runs").exists()


TINY = "--env Fair-v0 --episode-length 3 --episodes 2 --json a.json"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("bench --n-links 3 --n-links=4", "--n-links is given more than once"),
        ("bench --set n_links=3 --set n_links=4", "--set n_links is given more than once"),
        ("bench --set n_links=4 --n-links 3", "--n-links contradicts --set n_links"),
        ("bench --policy random(seed=1,seed=2)", "option seed is given more than once"),
        ("bench --sampled --deterministic", "--deterministic or --sampled is given more"),
        ("bench --policy random --sampled", "sampling has no effect"),
        ("bench --policy random --fresh --reuse", "--reuse and --fresh contradict"),
        ("bench --n-links 4 --sweep n_links=2,3", "n_links is both swept and given"),
        ("show --out a.gif --out b.gif", "--out is given more than once"),
        ("show --slots 4 --episode-length 3", "--slots 4 is more than the --episode-length of 3"),
        ("inspect none.csv --rows rx --rows tx", "--rows is given more than once"),
        ("reproduce --jobs 1 --jobs 2", "--jobs is given more than once"),
        ("train --hyper gamma=1 --hyper gamma=0", "--hyper gamma is given more than once"),
        ("train --env FairTurns-v0 --sizes 2,3 --n-links 4", "--sizes and n_links both"),
        ("train --env FairTurns-v0 --set split=test", "would train on the networks that judge"),
    ],
)
def test_a_flag_that_would_not_count_is_refused(command, message, capsys):
    run(command, status=2)
    assert message in capsys.readouterr().err
    assert not [path for path in Path().rglob("*") if path.is_file()]


def test_flags_that_agree_may_be_repeated():
    run(f"bench {TINY} --n-links 4 --set n_links=4 --set v=2 --policy random --policy tdma --fresh --fresh")
    assert json.loads(Path("a.json").read_text())["tasks"]["TinGym/Fair-v0"]["settings"]["n_links"] == 4


@pytest.mark.parametrize(("encoding", "shown"), [("ascii", ["+/-", r"\xe9\u03b7"]), ("cp1252", ["±", r"é\u03b7"])])
def test_a_terminal_without_unicode_gets_stand_ins(encoding, shown, monkeypatch):
    def output(command, status=0):
        stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            run(command, status)
        return stream.buffer.getvalue().decode(encoding)

    monkeypatch.setenv("FORCE_COLOR", "1")  # Progress bars are then drawn.
    table = output(f"bench {TINY} --n-links 3 --policy éη=tdma --policy all-on --markdown a.md")
    assert all(text in table for text in shown) and "| éη |" in Path("a.md").read_text("utf-8")
    assert shown[1] in output("bench --policy éη", status=2)
    assert shown[1] in output("show --slots 1 --n-links 3 --out éη.gif")
    assert "--n-links" in output("bench --help") and "itlinq+" in output("list")


def test_a_label_typed_in_an_ascii_locale_reaches_the_files():
    label = "η".encode().decode("ascii", "surrogateescape")
    run(f"bench {TINY} --n-links 3 --policy all-on --policy {label}=tdma --baseline {label} --markdown a.md")
    assert "Baseline: η." in Path("a.md").read_text("utf-8")


def test_list_inspect_and_show(capsys):
    run("list")
    listed = capsys.readouterr().out
    assert all(name in listed for name in ("TinGym/Energy-v0", "cui-shen-yu", "dgp+auction"))
    Path("g.csv").write_text("30,10\n0,40")
    run("inspect g.csv --unit db --rows rx")
    shown = capsys.readouterr().out
    assert all(
        fact in shown for fact in ("receivers (as given)", "30.0 to 40.0 dB", "0.0 to 10.0 dB", "TIN is optimal")
    )
    assert Image.open("g-inspect.png").width > 500
    run("show --slots 3 --policy wmmse --out a.gif")
    assert Image.open("a.gif").n_frames == 3
    Path("st.py").write_text("class P:\n def reset(s, seed): s.on = [1] * 16\n def allocate(s, n, w): return s.on")
    run("show --policy st:P --slots 1")
    run("show --env FairTurns-v0 --slots 2 --policy tests.players.test_agents:greedy_by_features --out b.gif")
    assert Image.open("b.gif").n_frames == 2


def test_show_plays_the_first_given_network_as_bench_does():
    tin_gym.save_networks("g.npz", [tin_gym.sample_network(n_links=3, seed=seed) for seed in range(20)])
    run("show --slots 1 --policy all-on --networks g.npz --out flag.gif")
    run("show --slots 1 --policy all-on --set network=g.npz --out set.gif")
    assert Path("set.gif").read_bytes() == Path("flag.gif").read_bytes()


@pytest.mark.slow
def test_an_outside_package_registers_its_own_names(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "docs" / "example_package"))
    command = (
        "bench --env corridor:Corridor/Fair-v0 --policy longest-queues(count=2) --episodes 2 --jobs 2 --json a.json"
    )
    subprocess.run([sys.executable, "-m", "tin_gym", *command.split()], check=True)
    assert rows("a.json")[0]["power"] == 2
    command = "bench --import freshness --set task=age --set report_size=0 --policy tdma --episodes 1 --json b.json"
    subprocess.run([sys.executable, "-m", "tin_gym", *command.split()], check=True)
    assert rows("b.json")[0]["score"] == -1


def test_ctrl_c_says_what_resumes_and_what_runs_again(monkeypatch, capsys):
    def stop_after_the_first_episodes(name, done, total):
        if done >= 2:
            raise KeyboardInterrupt

    command = "bench --env Queue-v0 --n-links 4 --episodes 2 --policy tdma --policy tin_gym.policies.simple:AllOn"
    messages = {}
    with monkeypatch.context() as patch:
        patch.setattr("tin_gym.cli.bench.progress_bars", lambda: contextlib.nullcontext(stop_after_the_first_episodes))
        for flag in ("--fresh", "--reuse"):
            run(f"{command} {flag}", status=130)
            messages[flag] = capsys.readouterr().err
    assert "without --fresh resumes. It runs 'tin_gym.policies.simple:AllOn' again" in messages["--fresh"]
    assert "add --reuse" in messages["--fresh"] and messages["--reuse"].endswith("the same command resumes\n")
    run(f"{command} --reuse")
    assert "Reused 2 of 4 episodes." in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "jobs"), [(signal.SIGKILL, 2), (signal.SIGINT, 1), (signal.SIGINT, 2)])
def test_a_killed_run_resumes_to_the_same_numbers(stop, jobs):
    flags = "bench --env Queue-v0 --policy random --policy greedy --episodes 60"
    process = subprocess.Popen(
        [sys.executable, "-m", "tin_gym", *f"{flags} --jobs {jobs} --json a.json".split()],
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background shell ignores it.
    )
    journal = Path("a.json.journal")
    while not (journal.exists() and journal.read_text().count("\n") > 10):
        assert process.poll() is None
        time.sleep(0.01)
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    assert process.wait() == (130 if stop == signal.SIGINT else -stop) and not Path("a.json").exists()
    run(f"{flags} --json a.json")
    run(f"{flags} --json b.json")
    assert numbers(rows("a.json")) == numbers(rows("b.json")) and not journal.exists()


@pytest.mark.slow
def test_reproduce_quick():
    run("reproduce --quick --out paper")
    results = json.loads(Path("paper/results.json").read_text())
    assert len(results["throughput"]) == 32 and len(list(Path("paper").glob("*.png"))) == 3
    assert all(claim["ratio"] > 1 for claim in results["claims"] if claim["claim"].startswith(("itlinq+", "bit/J")))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "advice"), [("--net mlp --steps 4096", "Try --net sequential, or"), ("--steps 30000", "")]
)
def test_train_says_what_to_try_if_the_agent_is_no_better_than_random(tmp_path, capsys, flags, advice):
    with pytest.raises(SystemExit):
        main(["train", "--env", "TinGym/Fair-v0", "--episodes", "3", "--out", str(tmp_path), *flags.split()])
    printed = capsys.readouterr().out
    assert advice in printed
    assert ("no better than random" in printed) == bool(advice)
