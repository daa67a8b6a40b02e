"""The suites, their stored best scores, the overview, and the leaderboard's claims."""

import hashlib
import json
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

import tin_gym
from rounds_training.mix import EVOLUTION_MIX, GRADIENT_MIX
from tests.bench.test_inputs import in_every_format
from tin_gym._support import charts
from tin_gym.bench import Results, evaluate_suite
from tin_gym.bench.published import published_rows
from tin_gym.bench.reports.tables import overviews_of
from tin_gym.bench.reports.trade_off import frontier, trade_off_chart
from tin_gym.bench.suites import SUITE_TASKS, best_known, tasks_of
from tin_gym.cli import main
from tin_gym.cli.display import print_results
from tin_gym.learn.curriculum import CURRICULA
from turn_training.recipe import LESSONS

ROOT = Path(__file__).parents[2]
TUNED = json.loads((ROOT / "tin_gym" / "policies" / "tuned.json").read_text())
LINQ = ["flashlinq-tuned", "itlinq-tuned", "itlinq+-tuned"]


@pytest.fixture(scope="module")
def leaderboard():
    return tin_gym.load_results(ROOT / "baselines" / "leaderboard.json")


@pytest.mark.parametrize(("suite", "digest"), [("v3", "6c901485cc5a5545"), ("v4", "b85ccb52aefd538a")])
def test_a_suite_never_changes(suite, digest):
    tasks = {name: (*task[:3], ()) for name, task in tasks_of(suite).items()}
    bests = {name: scores for name, scores in best_known().items() if name in tasks}
    assert hashlib.sha256(json.dumps([tasks, bests]).encode()).hexdigest()[:16] == digest


def test_suite_v4_adds_four_tasks_to_v3_and_is_the_default():
    assert tasks_of("v4").keys() - tasks_of("v3").keys() == {"battery", "beams", "downlink", "conflict-graphs"}
    assert evaluate_suite("tdma", tasks="conflict-graphs").tasks["conflict-graphs"]["suite"] == "v4"
    with pytest.raises(ValueError, match="suite v3"):
        evaluate_suite("tdma", "v3", tasks="battery")
    old, new = (evaluate_suite("tdma", suite, tasks="min-rate").results[0] for suite in ("v3", "v4"))
    assert (old["share"], old["rank"]) == (new["share"], new["rank"])


@pytest.mark.parametrize("suite", ["v1", "v2", "v5"])
def test_another_suite_is_refused_with_the_name_of_the_present_one(suite, capsys):
    with pytest.raises(ValueError, match="use 'v4'"):
        evaluate_suite("tdma", suite)
    with pytest.raises(SystemExit, match="2"):
        main(["bench", "--suite", suite])
    assert "use 'v4'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("env", "kwargs"), [("Beams-v0", {}), ("SumRate-v0", {"action": {"name": "levels", "n_levels": 3}})]
)
def test_tuned_levels_are_not_rounded_to_silence_by_the_envs_own(env, kwargs):
    rows = tin_gym.evaluate(env, ["turn-greedy", "all-on"], episodes=5, env_kwargs=kwargs).results
    assert rows[0]["score"] > 0.8 * rows[1]["score"]


def test_tuned_rules_take_the_options_of_cellular_there():
    (row,) = tin_gym.evaluate("Cellular-v0", ["itlinq-tuned"], episodes=1).results
    assert row["members"] == ['itlinq-tuned(task="cellular")']


def test_a_table_says_how_often_a_starved_link_made_the_score_0():
    def skips_a_weak_first_link(network, weights):
        return np.r_[network.gain[0, 0] > 500.0, 1.0]

    networks = [tin_gym.Network([[gain, 1.0], [1.0, 1000.0]]) for gain in (100.0, 1000.0, 200.0)]
    kwargs = {"network": networks, "episode_length": 4}
    results = tin_gym.evaluate("Fair-v0", [skips_a_weak_first_link, "all-on"], env_kwargs=kwargs)
    assert [row["starved_episodes"] for row in results.results] == [2, 0]
    assert "made the score 0 for skips_a_weak_first_link in 2 of 3 episodes." in str(results)


def test_every_task_has_a_certificate_or_a_stored_best_for_each_episode(leaderboard):
    stored = best_known()
    for name, task in SUITE_TASKS.items():
        assert len(stored.get(name, ())) == task.episodes * (leaderboard.tasks[name]["optimum"] is None)


def test_a_lone_policy_gets_its_share_of_the_stored_best():
    (listed,) = (row for row in published_rows("v4")["fair-64"] if row["policy"] == "tdma")
    assert evaluate_suite("tdma", tasks="fair-64").results[0]["share"] == pytest.approx(listed["share"], rel=1e-3)
    assert listed["share"] < 0.5


def on_one_band(network, weights):
    return np.arange(network.n_links) == weights.argmax()


@pytest.fixture
def short_suite(monkeypatch):
    for name in ("fair-16", "fair-64", "fair-bands"):
        task = SUITE_TASKS[name]
        monkeypatch.setitem(SUITE_TASKS, name, task._replace(kwargs={**task.kwargs, "episode_length": 3}, episodes=2))


def test_a_policy_written_for_one_band_is_left_out_of_tasks_on_several(short_suite):
    def on_any_bands(network, weights):
        return np.zeros(network.gain.shape[:-1])

    results = evaluate_suite([on_one_band, on_any_bands], "v3", tasks=["fair-bands", "fair-64"])
    assert [len(results.rows_of(task)) for task in results.tasks] == [1, 2]
    assert "fails on 2 bands (ValueError: power has" in results.tasks["fair-bands"]["left_out"]["on_one_band"]
    with pytest.raises(ValueError, match=r"no policy fits.*set one_band = True"):
        evaluate_suite(on_one_band, "v3", tasks="fair-bands")


def test_every_format_names_the_tasks_that_did_not_run(short_suite, tmp_path, capsys):
    results = evaluate_suite("exhaustive", "v3", tasks=["fair-16", "fair-64"])
    results.save(tmp_path / "out.json")
    assert tin_gym.load_results(tmp_path / "out.json") == results and list(results.not_run) == ["fair-64"]
    print_results(results)
    for text in (capsys.readouterr().out, *in_every_format(results, tmp_path)):
        assert re.search(r"Not run: fair-64, as \S*exhaustive\S* takes at most 32 links", text)


def test_an_interrupted_suite_names_the_tasks_that_it_did_not_reach(short_suite):
    def stop(name, done, total):
        if name == "fair-bands":
            raise KeyboardInterrupt

    with pytest.raises(tin_gym.bench.Interrupted) as caught:
        evaluate_suite("tdma", "v3", tasks=["fair-64", "fair-bands"], progress=stop)
    assert caught.value.partial.not_run == {"fair-bands": "the run was interrupted"}


def test_a_share_is_of_the_stored_best_whoever_else_runs(leaderboard):
    for task, share_of in (("fair-hotspots", np.divide), ("queue-bursty", lambda ours, best: best / ours)):
        results = evaluate_suite("tdma", "v3", tasks=task)
        (row,), listed = results.results, leaderboard.row("tdma", task)
        shares = share_of(np.array(row["episode_scores"][0]), np.array(best_known()[task]))
        assert row["share"] == pytest.approx(shares.mean()) == pytest.approx(listed["share"], rel=1e-3)
        assert row["share"] < 0.5 and "when the suite was made" in str(results)


def test_an_interrupted_run_meets_its_own_episodes_bests():
    def stop(name, done, total):
        if done >= 3:
            raise KeyboardInterrupt

    with pytest.raises(tin_gym.bench.Interrupted) as caught:
        evaluate_suite("tdma", "v3", tasks="fair-hotspots", progress=stop)
    (row,) = caught.value.partial.results
    assert row["share"] == pytest.approx(np.mean(np.divide(row["episode_scores"], best_known()["fair-hotspots"][:3])))


def test_tuned_rules_take_their_own_tasks_options(tmp_path, monkeypatch):
    monkeypatch.setitem(SUITE_TASKS, "v2x", SUITE_TASKS["v2x"]._replace(episodes=2))
    with pytest.raises(SystemExit, match="0"):
        main(["bench", "--task", "v2x", "--policy", "itlinq-tuned", "--json", str(tmp_path / "out.json")])
    results = tin_gym.load_results(tmp_path / "out.json")
    assert results.results[0]["members"] == ['itlinq-tuned(task="v2x")'] and results.tasks["v2x"]["suite"] == "v4"


@pytest.mark.parametrize("name", sorted(SUITE_TASKS.keys() & TUNED.keys()))
def test_outside_the_suite_a_tasks_env_gives_the_rules_that_tasks_options(name):
    task = SUITE_TASKS[name]
    kwargs = {**task.kwargs, "split": "validation", "episode_length": 1}
    (row,) = tin_gym.evaluate(task.env, ["random-access-tuned"], episodes=1, env_kwargs=kwargs).results
    assert row["members"] == [f'random-access-tuned(task="{name}")']


@pytest.mark.parametrize(
    ("env", "kwargs", "top_db"),
    [("FairPower", {"n_links": 32, "n_bands": 2}, -12), ("Downlink", {"action": "power"}, -6), ("MinRatePower", {}, 0)],
)
def test_turn_greedy_has_tuned_levels_where_the_nearest_task_is_on_off(env, kwargs, top_db):
    kwargs = kwargs | {"episode_length": 1}
    (row,) = tin_gym.evaluate(f"TinGym/{env}-v0", ["turn-greedy"], episodes=1, env_kwargs=kwargs).results
    assert row["members"][0].endswith(f"n_levels=8, top_db={top_db})")


@pytest.mark.parametrize(("env", "kwargs"), [("Fair", {}), ("Queue", {"load": 0.05})])
def test_on_conflict_graphs_the_tuned_rules_beat_the_plain_ones(env, kwargs):
    kwargs = kwargs | {"scenario": "barabasi-albert", "n_links": 20, "mean_degree": 4, "split": "validation"}
    plain, tuned = tin_gym.evaluate(
        f"{env}-v0", ["flashlinq", "flashlinq-tuned"], episodes=4, env_kwargs=kwargs
    ).results
    assert tuned["score"] > plain["score"]


def test_no_trivial_policy_comes_within_a_quarter_of_the_best(leaderboard):
    for name in SUITE_TASKS.keys() - {"fair-16", "fair-power-16", "beams"}:
        assert max(leaderboard.row(rule, name)["share"] for rule in ("tdma", "all-on", "random")) < 0.75, name


def test_no_shipped_agent_trained_on_hotspots():
    assert "hotspots" not in repr([LESSONS, CURRICULA]) and "cui-shen-yu" in repr(LESSONS) and "cui-" in repr(CURRICULA)
    assert "hotspots" not in repr([GRADIENT_MIX, EVOLUTION_MIX]) and "links_per_km2" in repr(GRADIENT_MIX)


@pytest.mark.parametrize(
    ("agent", "kind", "at_16", "at_64"),
    [("learned-local", "", 0.96, 1.03), ("learned-local-power", "-power", 1.0, 1.08)],
)
def test_the_agents_that_take_turns_reach_their_marks(agent, kind, at_16, at_64, leaderboard):
    def over_linq(task):
        return leaderboard.row(agent, task)["score"] / max(leaderboard.row(rule, task)["score"] for rule in LINQ)

    assert leaderboard.row(agent, f"fair{kind}-16")["share"] >= at_16
    assert over_linq(f"fair{kind}-64") >= at_64 and over_linq(f"sum-rate{kind}-1024") >= 1.0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("agent", "task"), [("learned-local", "sum-rate-1024"), ("learned-local-power", "sum-rate-power-1024")]
)
def test_the_leaderboard_is_of_the_agents_that_ship_now(agent, task, leaderboard):
    assert_allclose(
        evaluate_suite(agent, "v3", tasks=task).results[0]["score"], leaderboard.row(agent, task)["score"], 1e-3
    )


def test_the_model_card_names_every_loss_at_equal_knowledge(leaderboard):
    card = (ROOT / "docs/results/agents.md").read_text("utf-8").partition("## Where the shipped agents lose")[2]
    n_losses = 0
    for row in (row for row in leaderboard.results if row["policy"].startswith("learned")):
        winners = [
            other["policy"]
            for other in leaderboard.rows_of(row["task"])
            if other["knowledge"] == row["knowledge"]
            and (other["score"] > row["score"] or other["share"] > row["share"])
            if "learned" not in other["policy"]
        ]
        lines = [line for line in card.splitlines() if f"`{row['policy']}` | `{row['task']}`" in line]
        assert all(f"`{winner}`" in "".join(lines) for winner in winners), (row["policy"], row["task"], winners)
        assert len(lines) == bool(winners)
        n_losses += bool(winners)
    assert n_losses


def test_the_overview_groups_by_knowledge_and_keeps_names_as_text(tmp_path):
    name = "<b>x</b>|*"
    parts = {
        "a": tin_gym.evaluate(
            "SumRate-v0", {"all-on": "all-on", name: "greedy", "search": "local-search", "t": "tdma"}, episodes=4
        ),
        "b": tin_gym.evaluate(
            "SumRate-v0", {name: "greedy", "all-on": "all-on"}, episodes=4, env_kwargs={"n_links": 30}
        ),
    }
    rows = [{**row, "task": task} for task, part in parts.items() for row in part.results]
    results = Results(rows, {task: part.tasks["TinGym/SumRate-v0"] for task, part in parts.items()}, {})
    (table,) = overviews_of(results)
    assert [row[0].value for row in table.rows] == ["search", name, "t", "all-on"]
    assert [[cell.leads for cell in row[2:]] for row in table.rows] == [[1, 0], [1, 1], [0, 0], [1, 1]]
    assert [cell.value for cell in table.rows[2][1:]] == ["signalling", f"{results.row('t', 'a')['share']:.3f}", ""]
    assert str(results).startswith("## Overview") and "Overview" not in str(parts["a"])
    assert r"| \<b\>x\</b\>\|\* | signalling | **" in str(results)
    results.save(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert name not in page and page.index("Knows everything</th>") < page.index("Score against decision time")


def test_a_wide_overview_comes_in_parts_without_empty_rows(leaderboard):
    parts = overviews_of(leaderboard)
    assert [part.header[2:] for part in parts] == [list(SUITE_TASKS)[:11], list(SUITE_TASKS)[11:]]
    assert all(any(cell.value for cell in row[2:]) for part in parts for row in part.rows)
    assert sum(bool(cell.value) for part in parts for row in part.rows for cell in row[2:]) == len(leaderboard.results)


def test_a_small_report_names_every_policy_and_crops_no_legend(monkeypatch, tmp_path):
    policies = ["all-on", "random", "tdma", "greedy", "flashlinq", "local-search"]
    results = tin_gym.evaluate("SumRate-v0", {f"{name} of a long name, seed 0": name for name in policies}, episodes=2)
    assert len(trade_off_chart(results).axes[0].texts) == len(policies)
    figures = []
    monkeypatch.setattr(charts, "as_svg", lambda figure: figures.append(figure) or b"")
    results.save(tmp_path / "page.html")
    assert len(figures) == 3
    for figure in figures:
        figure.draw_without_rendering()
        assert figure.legends[0].get_window_extent().width <= figure.bbox.width


def test_the_frontier_keeps_what_nothing_faster_beats():
    rows = [{"decision_s": time, "share": share} for time, share in [(3, 0.9), (1, 0.5), (2, 0.4), (4, 0.9), (1, 0.6)]]
    assert frontier(rows) == [rows[4], rows[0]]


def test_hotspots_crowd_their_links_inside_the_square():
    networks = [tin_gym.sample_network("hotspots", 40, seed, links_per_hotspot=40, side_m=1e5) for seed in range(50)]
    offsets_m = np.concatenate([one.tx_positions_m - one.tx_positions_m.mean(axis=0) for one in networks])
    assert offsets_m.std(axis=0) == pytest.approx([25, 25], rel=0.05) and abs(np.corrcoef(offsets_m.T)[0, 1]) < 0.06
    centres = tin_gym.sample_network("hotspots", 400, 0, links_per_hotspot=50, spread_m=0).tx_positions_m
    assert len(np.unique(centres, axis=0)) == 8
    tight = tin_gym.sample_network("hotspots", 400, 0, side_m=50, spread_m=500)
    places_m = np.array([tight.tx_positions_m, tight.rx_positions_m])
    lengths_m = np.linalg.norm(places_m[0] - places_m[1], axis=1)
    assert 0 < places_m.min() < 1 and 49 < places_m.max() < 50 and 3 <= lengths_m.min() < lengths_m.max() <= 20


def test_no_built_in_name_can_be_taken(monkeypatch):
    with pytest.raises(ValueError, match="already registered"):
        tin_gym.register_policy("learned-local", dict)
    with pytest.raises(ValueError, match="already registered"):
        tin_gym.register_scenario("hotspots", "rayleigh")
    with pytest.raises(ValueError, match="already registered"):
        tin_gym.register_env("TinGym/MinRate-v0")
    monkeypatch.setitem(gym.spec("TinGym/MinRate-v0").kwargs, "min_rate", 0.1)
    with pytest.raises(ValueError, match="needs the built-in 'TinGym/MinRate-v0'"):
        evaluate_suite("tdma", "v3", tasks="min-rate")
