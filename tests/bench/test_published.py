"""A policy's rank among the published ones."""

from pathlib import Path

import numpy as np
import pytest

from tin_gym import load_results, make_policy
from tin_gym.bench import evaluate_suite, published
from tin_gym.bench.suites import SUITE_TASKS

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"


def mine(network, weights):
    return make_policy("greedy", harm=1.5).allocate(network, weights)


mine.knowledge = "signalling"


def test_the_package_holds_the_leaderboards_scores():
    leaderboard, shipped = load_results(ROOT / "baselines" / "leaderboard.json"), published.published_rows("v4")
    assert shipped.keys() == SUITE_TASKS.keys()
    for task, rows in shipped.items():
        for row, whole in zip(rows, leaderboard.rows_of(task), strict=True):
            assert (row["policy"], row["starved_episodes"]) == (whole["policy"], whole["starved_episodes"])
            np.testing.assert_allclose(row["episode_scores"], whole["episode_scores"], rtol=1e-8)


def test_the_ranks_say_why_a_published_policy_scores_so_little():
    ranks = str(evaluate_suite(["local-search"], "v3", tasks=["fair-16"])).partition("among the published")[2]
    assert "A link that was never served made the score 0 for fplinq in 11 of 32 episodes." in ranks


@pytest.mark.parametrize("task", ["fair-nr", "queue-bursty"])
def test_published_rows_equal_those_of_a_run_and_rank_a_new_policy(task, tmp_path):
    results = evaluate_suite([mine], "v3", tasks=[task])
    both = evaluate_suite([mine, "flashlinq"], "v3", tasks=[task])
    (stored,) = [row for row in results.tasks[task]["published"] if row["policy"] == "flashlinq"]
    for name in ("score", "baseline_ratio", "baseline_difference"):
        fresh = both.row("flashlinq")
        assert [stored[name], *stored["intervals"][name]] == pytest.approx([fresh[name], *fresh["intervals"][name]])
    leaderboard = load_results(ROOT / "baselines" / "leaderboard.json").rows_of(task)
    rivals = [row["score"] for row in leaderboard if row["knowledge"] == "signalling"]
    rank = 1 + sum(score > results.row("mine")["score"] for score in rivals)
    assert 1 < rank == results.row("mine")["rank"] == both.row("mine")["rank"] == results.to_dataframe()["rank"][0]
    results.save(tmp_path / "mine.json")
    for shown in (load_results(tmp_path / "mine.json"), both):
        assert f"| **mine** | signalling | this run | **{rank} of {len(rivals) + 1}** |" in str(shown)
    assert results.tasks[task]["played"] == SUITE_TASKS[task].episodes


def test_version_1_of_the_published_scores_opens(monkeypatch):
    monkeypatch.setattr(published, "PUBLISHED", FIXTURES / "published-v1.json")
    (row,) = published.published_rows("v2")["sum-rate-1024"]
    assert (row["policy"], row["knowledge"], len(row["episode_scores"][0])) == ("local-search", "everything", 10)


def test_stored_sweeps_and_ranks_open():
    swept, ranked = (load_results(FIXTURES / f"results-v1-{name}.json") for name in ("sweep", "ranked"))
    assert swept.to_dataframe()["n_links"].tolist() == [2, 3] and len(swept.plot_curves().axes[0].containers) == 1
    assert "among the published" in str(ranked) and ranked.results[0]["rank"] > 1


def test_results_of_earlier_releases_have_every_view():
    paths = [FIXTURES / "results-v1.json", *FIXTURES.glob("released-*/**/results*.json")]
    for results in map(load_results, paths):
        assert results.to_dataframe()["score"].tolist() == [row["score"] for row in results.results]
        assert len(results.to_dataframe("episode")) == sum(np.size(row["episode_scores"]) for row in results.results)
        assert "<table" in results._repr_html_() and "knows" in results.to_latex(["knowledge", "rounds", "share"])


def test_a_published_policy_is_no_rival_of_itself_where_the_last_digits_differ(monkeypatch):
    rows = published.published_rows("v4")
    for row in rows["fair-nr"]:
        row["episode_scores"] = (1.01 * np.array(row["episode_scores"])).tolist()
    monkeypatch.setattr("tin_gym.bench.suites.published_rows", lambda suite: rows)
    listed = evaluate_suite(["tdma", "random=all-on"], tasks=["fair-nr"]).tasks["fair-nr"]["published"]
    assert {row["policy"] for row in rows["fair-nr"]} - {row["policy"] for row in listed} == {"tdma"}
