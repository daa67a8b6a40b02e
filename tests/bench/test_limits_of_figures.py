"""Intervals, batches and pictures keep within what is possible."""

from xml.dom import minidom

import numpy as np
import pytest

import tin_gym
from tin_gym import evaluate
from tin_gym.bench import evaluate_suite
from tin_gym.bench.running import journal
from tin_gym.bench.running.jobs import make_jobs
from tin_gym.bench.running.plan import plan_for
from tin_gym.bench.running.run import Run
from tin_gym.bench.statistics.intervals import Design, Estimate
from tin_gym.bench.statistics.summary import clip_intervals
from tin_gym.tasks import BenchDefaults


@pytest.mark.parametrize(
    ("env", "kwargs", "ends"),
    [
        ("Fair-v0", {"n_links": 8, "episode_length": 20}, {("score", 0): 0.0, ("share", 0): 0.0}),
        ("Queue-v0", {"episode_length": 100}, {("score", 1): 0.0, ("mean_delay_slots", 0): 0.0}),
        ("MinRate-v0", {}, {("score", 0): 0.0, ("under_floor", 0): 0.0}),
        ("V2X-v0", {}, {("score", 1): 1.0}),
    ],
)
def test_intervals_stop_at_the_limits_of_their_figures(env, kwargs, ends):
    rows = evaluate(env, ["all-on", "random", "itlinq+"], episodes=2, env_kwargs=kwargs).results
    for (name, side), limit in ends.items():
        assert (min, max)[side](row["intervals"][name][side] for row in rows) == limit


def test_a_score_of_either_sign_keeps_its_interval():
    row = {"score": 1.0, "share": 0.5, "intervals": {"score": [-2.0, 4.0], "share": [-1.0, 2.0]}}
    clip_intervals(row, BenchDefaults(), can_pass_one=False)
    assert row["intervals"] == {"score": [-2.0, 4.0], "share": [-1.0, 1.0]}


def test_the_intervals_of_published_rows_stop_too():
    published = evaluate_suite("tdma", tasks=["fair-nr"]).tasks["fair-nr"]["published"]
    assert min(row["intervals"]["score"][0] for row in published) == 0.0


def test_a_long_history_gets_smaller_batches():
    class AllOn:
        batched = True

        def decide(self, view):
            return np.ones(view.weights.shape)

    def job(n_slots):
        kwargs = {"n_links": 128, "episode_length": 2, "csi_history": n_slots}
        return make_jobs(plan_for("Fair-v0", [AllOn], episodes=64, seed=0, env_kwargs=kwargs))[0]

    assert job(0).batch_size == 64 and job(150).batch_size * 150 * 128**2 * 8 < 2**29


def test_a_label_with_colour_codes_leaves_a_valid_svg(tmp_path):
    results = evaluate("SumRate-v0", {"\x1b[1mmine": "all-on"}, episodes=2, env_kwargs={"n_links": 3})
    results.plot_throughputs(tmp_path / "links.svg")
    assert "\ufffd[1mmine" in minidom.parse(str(tmp_path / "links.svg")).toxml()


def test_bits_per_joule_need_a_bandwidth():
    def results(**radio):
        return tin_gym.evaluate("SumRate-v0", "all-on", env_kwargs={"network": tin_gym.Network([[7.0]], **radio)})

    assert results().results[0]["bits_per_joule"] is None and "bit/J" not in str(results())
    assert len(results().to_dataframe()) == 1
    assert results(bandwidth_hz=1e6, tx_power_dbm=20).results[0]["bits_per_joule"] == pytest.approx(3e7)


def test_a_sweep_reads_its_journal_once(tmp_path, monkeypatch):
    def run():
        tin_gym.sweep("SumRate-v0", lambda network, weights: weights, {"n_links": [2, 3, 4]}, episodes=1, journal=path)

    path, read, reads = tmp_path / "journal", journal._read, []
    run()
    monkeypatch.setattr(journal, "_read", lambda file: reads.append(file) or read(file))
    run()
    assert len(reads) == 2  # To open it, and to drop the episodes of the user's code.


def test_a_sweep_changes_one_option_of_the_callers_part():
    given = {"fading": {"name": "rician", "doppler_hz": 1.0, "k_factor_db": 2.0}, "episode_length": 2}
    results = tin_gym.sweep("MinRate-v0", "tdma", {"fading.doppler_hz": [50.0]}, episodes=1, env_kwargs=given)
    (task,) = results.tasks.values()
    assert task["env_kwargs"]["fading"] == {"name": "rician", "doppler_hz": 50.0, "k_factor_db": 2.0}


def test_a_share_of_a_stored_score_may_pass_one():
    plan = plan_for("Queue-v0", "greedy", episodes=3, seed=0, env_kwargs={"n_links": 2, "episode_length": 20})
    plan.best_known = [-50.0, -60.0, -70.0]
    (row,) = Run(plan, journal.Journal(None)).play().results
    assert row["intervals"]["share"][1] > row["share"] > 1
    plan.best_known = list(np.ravel(row["episode_scores"]) * [0.7, 0.9, 1.1])
    (row,) = Run(plan, journal.Journal(None)).play().results
    assert row["intervals"]["share"][1] > 1 > row["share"]


def test_a_product_of_estimates_has_the_product_of_their_values():
    one, other = (Estimate.mean(np.array([values]), Design.independent(2), "") for values in ([1.0, 3.0], [4.0, 6.0]))
    assert (one * other).value == 10
