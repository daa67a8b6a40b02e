"""Every figure of a table against a value worked out apart, and the coverage of the intervals."""

import csv

import numpy as np
import pytest
from scipy import stats

from tests import literal
from tests.spies import Spy
from tin_gym import Network, evaluate, sample_network
from tin_gym.bench.statistics.intervals import Design, Estimate, median_interval
from tin_gym.bench.statistics.summary import ratio_interval, summarise

SMALL = {"n_links": 4, "episode_length": 20}


class Only:
    def __init__(self, *links):
        self.links = links

    def allocate(self, network, weights):
        return np.isin(np.arange(network.n_links), self.links)


def rows_for(scores, bounds=None, **options):
    def records(values):
        measures = {"bits_per_s": 1.0, "power_w": 1.0, "decision_s": 1.0}
        return [[{"measures": {**measures, "score": s}, "throughput": [1], "weights": [1]} for s in x] for x in values]

    return summarise({name: records(x) for name, x in scores.items()}, bounds, next(iter(scores)), **options)


def figure(rows, name):
    return [row[name] for row in rows]


def test_shares_and_comparisons_by_hand():
    scores = {"base": [[2.0, 6.0]], "other": [[4.0, 1.0]], "seeds": [[1.0, 2.0], [3.0, 4.0]]}
    rows = rows_for(scores)
    assert figure(rows, "share") == pytest.approx([(1 / 2 + 1) / 2, (1 + 1 / 6) / 2, (2 / 4 + 3 / 6) / 2])
    assert figure(rows, "baseline_ratio") == pytest.approx([1, 2.5 / 4, 2.5 / 4])
    assert figure(rows, "baseline_difference") == pytest.approx([0, -1.5, -1.5])
    assert rows_for(scores, np.array([8.0, 12.0]))[0]["share"] == pytest.approx((2 / 8 + 6 / 12) / 2)


def test_between_costs_more_is_still_better():
    rows = rows_for({"base": [[-4.0, -4.0, 0.0]], "faster": [[-1.0, -3.0, 0.0]]}, score_is_cost=True)
    assert figure(rows, "baseline_ratio") == pytest.approx([1, 2])
    assert figure(rows, "share") == pytest.approx([(1 / 4 + 3 / 4 + 1) / 3, 1])
    greedy, all_on = evaluate("Queue-v0", ["greedy", "all-on"], episodes=2, env_kwargs={"episode_length": 50}).results
    assert all_on["baseline_ratio"] == pytest.approx(greedy["score"] / all_on["score"]) and all_on["baseline_ratio"] < 1


def test_nothing_is_no_share_of_nothing():
    (silent,) = (results := evaluate("Fair-v0", Only(), episodes=2, env_kwargs={**SMALL, "n_links": 21})).results
    assert (silent["score"], silent["share"], silent["baseline_ratio"]) == (0, None, None) and "| - |" in str(results)
    assert figure(rows_for({"a": [[0.0, 1.0]], "b": [[0.0, 4.0]]}), "share") == [0.25, 1]


@pytest.mark.parametrize("rate_model", ["shannon", "gdof"])
def test_the_sum_rate_bound_is_the_best_of_all_schedules(rate_model):
    networks, weights = [sample_network(n_links=5, seed=seed, side_m=150) for seed in range(4)], np.arange(1.0, 6.0)
    best = np.array([max(weights @ one.rates(on, rate_model) for on in literal.schedules(5)) for one in networks])
    kwargs = {"network": networks, "weights": weights, "rate_model": rate_model}
    results = evaluate("SumRate-v0", ["all-on", "exhaustive"], env_kwargs=kwargs)
    all_on = np.array([weights @ one.rates(np.ones(5), rate_model) for one in networks])
    assert figure(results.results, "share") == pytest.approx([np.mean(all_on / best), 1])
    assert results.tasks["TinGym/SumRate-v0"]["optimum"] == pytest.approx(best.mean())


@pytest.mark.parametrize(("rate_model", "alone"), [("shannon", np.log2([257, 17])), ("gdof", [8, 4])])
def test_the_fair_bound_where_links_must_share_the_time(rate_model, alone):
    kwargs = {"network": [[256, 1e9], [1e9, 16]], "episode_length": 9, "rate_model": rate_model}
    task = evaluate("Fair-v0", "tdma", env_kwargs=kwargs).tasks["TinGym/Fair-v0"]
    assert task["optimum"] == pytest.approx(np.sqrt(np.prod(alone)) / 2, rel=2e-4)


def test_the_priced_rate_counts_the_price():
    kwargs = {"network": [[3, 0], [0, 15]], "power_price": 0.75, "weights": [1, 2]}
    results = evaluate("Energy-v0", "all-on", env_kwargs=kwargs)
    assert (results.results[0]["score"], results.results[0]["priced_rate"]) == pytest.approx((10, 8.5))
    assert "| priced rate |" in str(results) and "priced" not in str(evaluate("SumRate-v0", "tdma", episodes=1))


def test_one_source_of_chance_gives_students_interval():
    values = np.array([1.0, 2.0, 4.0, 6.0, 7.0])  # Not skewed.
    expected = stats.t.interval(0.95, 4, values.mean(), stats.sem(values))
    assert rows_for({"a": [values]})[0]["intervals"]["score"] == pytest.approx(expected)
    by_seeds = rows_for({"a": values[:, None]}, design=Design.independent(1, is_whole=True))
    assert by_seeds[0]["intervals"]["score"] == pytest.approx(expected)
    assert rows_for({"a": values[:, None]})[0]["intervals"]["score"] is None


def test_comparisons_are_paired_and_count_both_sides_seeds():
    base, seeds = np.random.default_rng(0).normal(10, 2, (1, 50)), np.array([[-1], [0], [1.0]])
    first, better, double = rows_for({"base": base, "better": base + 0.1, "double": 2 * base})
    assert better["intervals"]["baseline_difference"] == pytest.approx([0.1, 0.1])
    assert double["intervals"]["baseline_ratio"] == pytest.approx([2, 2])
    assert ratio_interval([3 * base, base], [base, base]) == pytest.approx([3, 3])
    own, other = rows_for({"base": base + seeds, "other": base + seeds})
    margin = np.sqrt(2) * stats.t.ppf(0.975, 2) / np.sqrt(3)
    assert other["intervals"]["baseline_difference"] == pytest.approx([-margin, margin])
    assert own["intervals"]["baseline_difference"] == [0, 0] and np.diff(first["intervals"]["score"]) > 0.5


@pytest.mark.parametrize("draw", ["normal", "gumbel"])
@pytest.mark.parametrize(("n_seeds", "n_episodes", "seed_spread"), [(1, 3, 0), (2, 3, 0.5), (2, 32, 3), (3, 32, 3)])
def test_intervals_cover(draw, n_seeds, n_episodes, seed_spread):
    rng, design, hits = np.random.default_rng(0), Design.independent(n_episodes), []
    mean = 20 + (np.euler_gamma if draw == "gumbel" else 0)
    for _ in range(1000):
        networks = 20 + getattr(rng, draw)(size=(1, n_episodes))
        agent = networks + rng.normal(0, seed_spread, (n_seeds, 1)) + rng.normal(0, 0.3, (n_seeds, n_episodes))
        ours, theirs = Estimate.mean(agent, design, "ours"), Estimate.mean(networks - 5, design, "theirs")
        truths = [(ours, mean), (ours - theirs, 5), (ours / theirs, mean / (mean - 5))]
        hits.append([one.interval()[0] < truth < one.interval()[1] for one, truth in truths])
    assert 0.925 <= np.mean(hits, axis=0).min() < 0.999


def test_a_long_tail_widens_its_own_side():
    low, high = Estimate.mean(np.array([[1.0, 1.0, 2.0, 12.0]]), Design.independent(4), "").interval()
    assert low == pytest.approx(stats.t.interval(0.95, 3, 4, stats.sem([1, 1, 2, 12]))[0]) and high - 4 > 1.5 * (
        4 - low
    )


def test_bits_per_joule_covers_and_stays_positive_where_the_watts_are_skewed():
    rng, hits = np.random.default_rng(0), []
    for _ in range(500):
        measures = [{"score": 1, "decision_s": 1, "bits_per_s": 6, "power_w": w} for w in rng.exponential(2, 10)]
        records = [[{"measures": one, "throughput": [1], "weights": [1]} for one in measures]]
        low, high = summarise({"a": records}, None, "a")[0]["intervals"]["bits_per_joule"]
        hits.append(0 < low < 3 < high)
    assert np.mean(hits) > 0.92


def test_the_medians_interval_is_the_tabulated_one():
    found = [median_interval(np.arange(1.0, n + 1)) for n in (5, 6, 10, 100)]
    assert found == [None, [1, 6], [2, 9], [40, 61]]


def test_repeating_networks_adds_no_certainty_and_no_bias():
    networks = [Network([[2.0**bits - 1]]) for bits in (3, 1, 8)]
    once, *repeated = (
        evaluate("SumRate-v0", "all-on", episodes=n, env_kwargs={"network": networks}) for n in (3, 4, 30)
    )
    for results in repeated:
        assert results.results[0]["score"] == results.tasks["TinGym/SumRate-v0"]["optimum"] == pytest.approx(4)
        assert results.results[0]["intervals"]["score"] == pytest.approx(once.results[0]["intervals"]["score"])
    doubled = evaluate("SumRate-v0", "all-on", env_kwargs={"network": networks * 2}).results[0]
    assert doubled["intervals"]["score"] == pytest.approx(once.results[0]["intervals"]["score"])
    assert "30 episodes on 3 given networks" in str(repeated[1])


def test_seeds_on_one_fixed_network_have_an_interval():
    row = evaluate("SumRate-v0", {"seeds": [Only(0), Only(1)]}, env_kwargs={"network": [[1, 0], [0, 7]]}).results[0]
    assert row["intervals"]["score"] == pytest.approx([0.0, stats.t.interval(0.95, 1, 2, 1)[1]])


def test_every_load_of_the_delay_curve_has_the_same_episodes():
    (curve,) = figure(evaluate("Queue-v0", "tdma", episodes=9, env_kwargs=SMALL, loads=[1, 9]).results, "delay_by_load")
    alone = [evaluate("Queue-v0", "tdma", episodes=6, env_kwargs={**SMALL, "load": load}) for load in (1, 9)]
    assert curve == [
        [load, pytest.approx(x.results[0]["mean_delay_slots"])] for load, x in zip((1, 9), alone, strict=True)
    ]


def test_tables_name_the_split_and_the_links_never_served(tmp_path):
    policies = {"half": Only(0, 1), "all": "all-on"}
    results = evaluate("Fair-v0", policies, episodes=2, env_kwargs={**SMALL, "split": "validation"})
    for suffix in ("md", "tex", "html", "csv"):
        results.save(tmp_path / f"out.{suffix}")
    for suffix in ("md", "tex", "html"):
        text = (tmp_path / f"out.{suffix}").read_text("utf-8").replace("\\%", "%")
        assert "validation split" in text and "Links never served in an episode: half 50%." in text
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert [(row["split"], row["never_served"]) for row in rows] == [("validation", "0.5"), ("validation", "0.0")]
    fixed = str(evaluate("SumRate-v0", {"half": Only(0, 1), "mute": Only()}, episodes=2, env_kwargs={"n_links": 4}))
    assert "in an episode: mute 100%." in fixed and "test split" in fixed


def test_a_table_ranks_rounds_and_shows_the_wider_side():
    networks = [Network([[2.0**bits - 1, 0], [0, 1]]) for bits in (1, 1, 2, 12)]
    results = evaluate("SumRate-v0", {"low": Only(1), "high": Only(0)}, env_kwargs={"network": networks})
    first, second = (line.split(" | ") for line in str(results).splitlines()[4:6])
    margin = results.row("high")["intervals"]["score"][1] - 4
    assert (first[0], first[3], second[3]) == ("| high", f"4.000 ±{margin:.3f}", "1.000")


def test_a_policy_gets_its_own_seed_in_each_episode_and_no_live_state():
    seeds = Spy()

    class Meddling:
        def reset(self, seed):
            seeds.append(seed)

        def allocate(self, network, weights):
            longest, weights[:] = weights.argmax(), 0.0
            return np.arange(len(weights)) == longest

    class Polite:
        def allocate(self, network, weights):
            return np.arange(len(weights)) == weights.argmax()

    for seed in (0, 0, 1):
        meddling, polite = evaluate("Fair-v0", [Meddling, Polite], episodes=3, seed=seed, env_kwargs=SMALL).results
        assert meddling["episode_scores"] == polite["episode_scores"] and polite["score"] > 0
    assert seeds[:3] == seeds[3:6] and len(set(seeds)) == 6
