"""Sweeps, their figures, frames, rollouts, and the views of results in notebooks and papers."""

import math
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest

import tin_gym
from tin_gym import evaluate, load_results, rollout, sweep
from tin_gym.bench import Interrupted, evaluate_suite
from tin_gym.bench.running import run
from tin_gym.cli import main

SHORT = {"episodes": 3, "env_kwargs": {"episode_length": 8}}
ODD_NAME = "_a$\\frac$ <script>&%#~^ γΩé中😀\x07"


def threshold(network, weights, share=0.5):
    return 0.5 * (weights * network.solo_rates >= share * (weights * network.solo_rates).max())


threshold.power_control = True


def fails_at_five(network, weights):
    if network.n_links == 5:
        raise RuntimeError("five")
    return np.ones(network.n_links)


@pytest.fixture(scope="module")
def by_size():
    return sweep("Fair-v0", {"greedy": "greedy", ODD_NAME: "flashlinq"}, {"n_links": np.array([2, 8, 4])}, **SHORT)


def test_each_point_equals_an_evaluation(by_size):
    frame = by_size.to_dataframe()
    assert list(frame.columns[:3]) == ["task", "n_links", "policy"] and len(frame) == 6
    for line in frame.query("policy == 'greedy'").itertuples():
        row = evaluate("Fair-v0", "greedy", episodes=3, env_kwargs={"episode_length": 8, "n_links": line.n_links}).row(
            "greedy"
        )
        assert (line.score, [line.score_low, line.score_high]) == (row["score"], row["intervals"]["score"])
    episodes = by_size.to_dataframe("episode")
    means = episodes.groupby(["n_links", "policy"], sort=False)["score"].mean()
    assert len(episodes) == 18 and means.to_numpy() == pytest.approx(frame["score"].to_numpy())


def test_a_grid_over_the_options_of_a_policy_a_function_and_a_part():
    over = {"mine.share": [0.2, 0.9], "itlinq+.eta": [0.3], "fading.speed_m_s": [1, 50]}
    policies = {"mine": threshold, "itlinq+": "itlinq+(eta=0.9, gamma=0.2)"}
    kwargs = {"episode_length": 8, "fading": "rayleigh"}
    results = sweep("FairPower-v0", policies, over, episodes=2, env_kwargs=kwargs, jobs=2)
    assert len(results.tasks) == 4

    def at_the_last_point(network, weights):
        return threshold(network, weights, 0.9)

    at_the_last_point.power_control = True
    policies = {"mine": at_the_last_point, "itlinq+": "itlinq+(eta=0.3, gamma=0.2)"}
    last = evaluate("FairPower-v0", policies, episodes=2, env_kwargs=kwargs | {"fading": {"speed_m_s": 50}})
    for label in policies:
        row = results.row(label, "mine.share=0.9, itlinq+.eta=0.3, fading.speed_m_s=50")
        assert row["episode_scores"] == last.row(label)["episode_scores"]
    assert results.results[0]["power_control"] and len(results.plot_curves().legends[0].get_texts()) == 4


def test_a_function_gets_the_swept_values_themselves():
    def under(network, weights, most=0.0):
        return weights < most

    def chosen(network, weights, pick=None):
        return np.arange(network.n_links) == pick(weights)

    over = {"under.most": [-math.inf, math.inf], "chosen.pick": [np.argmax], "greedy.harm": np.float32([0.5])}
    results = sweep("Fair-v0", [under, chosen, "greedy"], over, **SHORT)
    assert [row["power"] for row in results.results if row["policy"] != "greedy"] == pytest.approx([0, 1, 16, 1])
    assert results.results[-1]["members"] == ["greedy(harm=0.5)"]


def test_a_swept_torch_module_is_the_policy_that_its_class_declares():
    torch = pytest.importorskip("torch")

    class Level(torch.nn.Module):
        power_control, knowledge = True, "measurements"

        def forward(self, network, weights, level=1.0):
            return np.full(network.n_links, level)

    rows = sweep("FairPower-v0", {"mine": Level()}, {"mine.level": [0.25, 0.5]}, **SHORT).results
    assert [row["power"] for row in rows] == pytest.approx([4, 8])
    assert all(row["power_control"] and row["knowledge"] == "measurements" for row in rows)


def test_a_number_can_label_the_baseline():
    results = sweep("Fair-v0", {1: "tdma", 2: "greedy"}, {"n_links": [3]}, baseline=2, **SHORT)
    assert results.tasks["n_links=3"]["asked_baseline"] == results.tasks["n_links=3"]["baseline"] == "2"


def test_a_value_without_effect_is_refused_at_whichever_point():
    with pytest.raises(ValueError, match="protocol that was given has no effect"):
        sweep("Fair-v0", "greedy", {"protocol": ["central", "turns", "simultaneous"]}, **SHORT)


def test_what_fails_is_named_and_the_rest_is_kept():
    with pytest.warns(UserWarning) as warned:
        results = sweep("Fair-v0", [fails_at_five, "exhaustive"], {"n_links": [0, 4, 5, 40]}, **SHORT)
    assert [(row["task"], row["policy"]) for row in results.results] == [
        *[("n_links=4", "fails_at_five"), ("n_links=4", "exhaustive")],
        *[("n_links=5", "exhaustive"), ("n_links=40", "fails_at_five")],
    ]
    assert len(warned) == 2 and all(
        text in str(results) for text in ("Not run: n_links=0", "episode 0: five", "at most 32")
    )
    assert np.isnan(results.plot_curves().axes[0].lines[0].get_ydata().astype(float)).tolist() == [False, True, False]
    paired = results.plot_curves(measure="baseline_difference").axes[0].containers[1].lines[0]
    assert np.isnan(paired.get_ydata().astype(float)).tolist() == [False, True, True]  # At 5, it was its own baseline.


@pytest.mark.parametrize(
    ("over", "message"),
    [
        (None, "must name what varies"),
        ({"n_links": 8}, "must be a list"),
        ({"n_links": [4, 4]}, "without repeats"),
        ({"n_link": [4, 8]}, "n_links"),
        ({"itlinq.eta": [1]}, "neither the label of a policy"),
        ({"greedy.eta": [1]}, "harm"),
        ({"ready.eta": [1]}, "cannot take other options"),
    ],
)
def test_a_bad_grid_is_named(over, message):
    with pytest.raises(ValueError, match=message):
        sweep("Fair-v0", {"greedy": "greedy", "ready": tin_gym.make_policy("itlinq")}, over, **SHORT)


def test_an_interrupted_sweep_keeps_its_points_and_resumes(tmp_path):
    def stop(name, done, total):
        if name == "n_links=4":
            raise KeyboardInterrupt

    request = {**SHORT, "over": {"n_links": [3, 4, 5]}, "journal": tmp_path / "journal"}
    with pytest.raises(Interrupted) as caught:
        sweep("Fair-v0", "greedy", **request, progress=stop)
    assert (list(caught.value.partial.tasks), list(caught.value.partial.not_run)) == (
        ["n_links=3"],
        ["n_links=4", "n_links=5"],
    )
    assert [task["reused"] for task in sweep("Fair-v0", "greedy", **request).tasks.values()] == [3, 0, 0]


@pytest.mark.parametrize(
    ("tasks", "play"),
    [
        (["n_links=3", "n_links=4"], lambda _: sweep("Fair-v0", "tdma", {"n_links": [3, 4]}, **SHORT)),
        (["fair-64", "fair-power-64"], lambda tasks: evaluate_suite("tdma", tasks=tasks)),
    ],
)
def test_ctrl_c_between_two_tasks_keeps_the_first(tasks, play, monkeypatch):
    def stop_before_the_second(plan, make_jobs=run.make_jobs):
        if plan.name == tasks[1]:
            raise KeyboardInterrupt
        return make_jobs(plan)

    monkeypatch.setattr(run, "make_jobs", stop_before_the_second)
    with pytest.raises(KeyboardInterrupt) as caught:
        play(tasks)
    assert list(caught.value.partial.tasks) == tasks[:1] and list(caught.value.partial.not_run) == tasks[1:]


@pytest.mark.filterwarnings("ignore:Glyph")
def test_curves_show_the_stored_figures_and_differ_without_colour(by_size, tmp_path):
    by_size.save(tmp_path / "sweep.json")
    figure = load_results(tmp_path / "sweep.json").plot_curves(tmp_path / "curves.pdf", "share")
    lines = [container.lines[0] for container in figure.axes[0].containers]
    rows = [by_size.row("greedy", f"n_links={n}") for n in (2, 4, 8)]
    assert lines[0].get_xydata().tolist() == [[n, row["share"]] for n, row in zip((2, 4, 8), rows, strict=True)]
    bars = np.array(figure.axes[0].containers[0].lines[2][0].get_segments())[:, :, 1]
    assert bars == pytest.approx(np.array([row["intervals"]["share"] for row in rows]))
    assert len({line.get_marker() for line in lines}) == len({line.get_linestyle() for line in lines}) == 2
    assert figure.get_figwidth() == 3.5 and b"/Type3" not in (tmp_path / "curves.pdf").read_bytes()
    line = by_size.plot_throughputs(tmp_path / "links.svg", "n_links=8").axes[0].lines[0]
    assert line.get_xdata().tolist() == rows[2]["rate_quantiles"] and figure._repr_png_().startswith(b"\x89PNG")
    for arguments, message in [([tmp_path / "a.jpg"], "suffix"), ([None, "scor"], "score")]:
        with pytest.raises(ValueError, match=message):
            by_size.plot_curves(*arguments)


def test_the_command_sweeps_and_draws(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = "--policy greedy --episodes 2 --episode-length 5 --plot a.png --plot-throughputs b.pdf --report c.html"
    with pytest.raises(SystemExit) as stopped:
        main(
            [
                "bench",
                *flags.split(),
                "--sweep",
                "n_links=0,3",
                "--sweep",
                "scenario=dense,rayleigh",
                "--json",
                "d.json",
            ]
        )
    assert stopped.value.code == 1 and '"n_links=0, scenario=dense" is left out' in capsys.readouterr().err
    assert [task["point"] for task in load_results("d.json").tasks.values()] == [
        {"n_links": 3, "scenario": name} for name in ("dense", "rayleigh")
    ]
    assert {"a.png", "b.pdf", "c.html", "d.json.journal"} <= {path.name for path in tmp_path.iterdir()}


def test_a_notebook_shows_names_as_text(by_size):
    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)

        def handle_data(self, data):
            texts.append(data)

    tags, texts = set(), []
    Page().feed(by_size._repr_html_())
    assert "table" in tags and "script" not in tags and ODD_NAME in texts
    assert len(repr(by_size)) < 200 and "'greedy'" in repr(by_size)


def test_latex_has_the_chosen_columns(by_size):
    lines = by_size.to_latex(["knowledge", "jain"]).splitlines()
    row = by_size.row("greedy", "n_links=2")
    assert r"policy & knows & Jain \\" in lines and r"\begin{table}" in lines and "".join(lines).isascii()
    assert any(line.startswith(f"greedy & signalling & {row['jain']:.3f}") for line in lines)
    with pytest.raises(ValueError, match="did you mean 'share'"):
        by_size.to_latex(["shar"])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdfLaTeX is not installed")
def test_latex_compiles(by_size, tmp_path):
    tables = by_size.to_latex() + by_size.to_latex(["score", "rounds", "decision_s"])
    start = r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{start}\n{tables}\n\\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout.decode()


@pytest.mark.parametrize(
    ("env_id", "policy", "kwargs"),
    [
        ("Fair-v0", "random", {"fading": "rayleigh", "n_bands": 2}),
        ("FairRounds-v0", "power-law-pricing", {"round_cost": 0.1}),
        ("Queue-v0", "drain", {"network": [tin_gym.sample_network(n_links=4, seed=seed) for seed in range(2)]}),
        ("MinRate-v0", "proportional-fair", {}),
    ],
)
def test_a_rollout_is_the_benchmarks_episode(env_id, policy, kwargs):
    kwargs = {**kwargs, "episode_length": 12}
    frame = rollout(env_id, policy, seed=4, env_kwargs=kwargs)
    row = evaluate(env_id, policy, episodes=1, seed=4, env_kwargs=kwargs).row(policy)
    assert list(frame.columns[:5]) == ["slot", "link", "weight", "power", "rate"]
    assert [frame["rate"].sum() / 12, frame["power"].sum() / 12] == pytest.approx([row["sum_rate"], row["power"]])
    assert frame.groupby("slot")["weight"].mean()[1:].tolist() == pytest.approx(row["weight_curve"][:-1], rel=1e-3)
    if "band" in frame:
        assert set(frame["band"]) == {-1, 0, 1} and ((frame["band"] < 0) == (frame["power"] == 0)).all()


def test_a_rollout_takes_one_policy_and_any_episode():
    rates = rollout("SumRate-v0", "greedy", episode=2)["rate"]
    assert rates.sum() == pytest.approx(evaluate("SumRate-v0", "greedy", episodes=3).results[0]["episode_scores"][0][2])
    with pytest.raises(ValueError, match="one policy"):
        rollout("Fair-v0", ["greedy", "tdma"])


def test_pandas_loads_only_when_it_is_needed():
    script = (
        "import sys, tin_gym; tin_gym.evaluate('SumRate-v0', 'tdma', episodes=2)._repr_html_(); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout.split()
    assert "tin_gym" in loaded and not {"pandas", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("env", ["Fair-v0", "Queue-v0"])
def test_the_frames_have_the_unserved_links_and_each_episodes_share(env):
    kwargs = {"n_links": 8, "episode_length": 5}
    results = tin_gym.evaluate(env, ["tdma", "greedy"], episodes=3, env_kwargs=kwargs)
    by_policy, by_episode = results.to_dataframe().set_index("policy"), results.to_dataframe(by="episode")
    assert by_policy["never_served"]["tdma"] == results.row("tdma")["never_served"] >= 3 / 8
    assert by_policy["starved_episodes"]["tdma"] == 3 * (env == "Fair-v0")
    assert by_episode.groupby("policy")["share"].mean().to_dict() == pytest.approx(by_policy["share"].to_dict())
    alone = tin_gym.evaluate("Queue-v0", "tdma", episodes=2, env_kwargs=kwargs)
    assert alone.to_dataframe(by="episode")["share"].isna().all()
