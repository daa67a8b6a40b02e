import csv
import json

import gymnasium as gym
import numpy as np
import pytest

import tin_gym
from tests.envs.helpers import column, follow
from tests.spies import Spy
from tin_gym import Network, evaluate, make_policy
from tin_gym.bench import Interrupted, evaluate_suite
from tin_gym.tasks.fair import FairTask

SMALL = {"n_links": 5, "episode_length": 30}


def numbers(rows):
    """Rows without their timings."""
    return [{**row, "decision_s": 0, "intervals": {**row["intervals"], "decision_s": 0}} for row in rows]


class Counting:
    """Sends on the longest queue, counts its decisions, and can play Ctrl-C."""

    calls, stop_at = Spy(), 4 * 30 + 5

    def allocate(self, network, weights):
        self.calls.append(None)
        if len(self.calls) == self.stop_at:
            raise KeyboardInterrupt
        return np.eye(network.n_links)[weights.argmax()]


class Cycling:
    """Has state and no reset."""

    def __init__(self):
        self.slot = 0

    def allocate(self, network, weights):
        self.slot += 1
        return np.arange(network.n_links) < self.slot % 7


def test_measures_equal_a_users_own_loop():
    kwargs = {**SMALL, "circuit_power_w": 0.1}
    row = evaluate("TinGym/FairPower-v0", "wmmse", episodes=3, seed=4, env_kwargs=kwargs).row("wmmse")
    env, episodes = gym.make("TinGym/FairPower-v0", split="test", **kwargs), []
    for seed in (4, None, None):
        env.reset(seed=seed)
        episodes.append(follow(env, make_policy("wmmse"), 30))
    rates, power = (np.array([column(steps, name) for steps in episodes]) for name in ("rates", "power"))
    throughput = rates.mean(axis=1)
    expected = {
        "score": (throughput.prod(axis=1) ** (1 / 5)).mean(),
        "sum_rate": throughput.sum(axis=1).mean(),
        "p5_rate": np.percentile(throughput, 5, axis=1).mean(),
        "jain": (throughput.mean(axis=1) ** 2 / (throughput**2).mean(axis=1)).mean(),
        "power": power.sum(axis=2).mean(),
        "bits_per_joule": 10e6 * rates.sum() / (power.sum() + 0.1 * np.count_nonzero(power)),
        "return": sum(step[1] for steps in episodes for step in steps) / 3,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-4)  # The loop's is float32.
    assert all(row["intervals"][name][0] < row[name] < row["intervals"][name][1] for name in expected)


def test_queue_measures():
    class Steady:
        def start(self, rng, network):
            return self

        def draw(self, n_slots):
            return np.full((n_slots, 1), 2.0)

    kwargs = {"network": [[1.0]], "traffic": Steady(), "buffer_size": 4, "episode_length": 2000}
    row = evaluate("Queue-v0", "all-on", episodes=1, env_kwargs=kwargs).row("all-on")
    expected = {"throughput": 1, "drop_share": 0.5, "mean_delay_slots": 4, "p99_delay_slots": 4, "score": -52}
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=0.01)
    assert row["intervals"]["score"] is None


def test_delays_by_hand():
    """Link 0 gets 1.5 units in the first slot and sends 1 a slot. Link 1 gets 0.1 and can never send."""

    class Burst:
        def start(self, rng, network):
            self.arrivals = iter([[1.5, 0.1]])
            return self

        def draw(self, n_slots):
            return np.array([next(self.arrivals, [0, 0]) for _ in range(n_slots)])

    kwargs = {"network": [[1, 0], [0, 0]], "traffic": Burst(), "episode_length": 6}
    row = evaluate("Queue-v0", "all-on", episodes=1, env_kwargs=kwargs).row("all-on")
    delay = (1 * 1 + 0.5 * 2 + 0.1 * 6) / 1.6
    expected = {"score": -delay, "mean_delay_slots": delay, "p99_delay_slots": 6, "throughput": 1.5 / 6}
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_exhaustive_reaches_each_episodes_own_bound():
    row = evaluate("SumRate-v0", "exhaustive", episodes=5, env_kwargs={"n_links": 5}).row("exhaustive")
    assert row["intervals"]["share"] == pytest.approx([1, 1]) and len(set(row["episode_scores"][0])) == 5


def test_only_static_small_networks_get_a_certificate():
    for kwargs, name in (({}, "optimum"), ({"fading": "rayleigh"}, "best known"), ({"n_links": 21}, "best known")):
        assert f"| of {name} |" in str(evaluate("Fair-v0", "tdma", episodes=1, env_kwargs={**SMALL, **kwargs}))


def test_given_networks_run_once_each_in_order():
    networks = [Network([[2.0**bits - 1]]) for bits in (3, 1, 2)]
    assert evaluate("SumRate-v0", "all-on", env_kwargs={"network": networks}).results[0]["episode_scores"] == [
        pytest.approx([3, 1, 2])
    ]


def test_no_state_passes_between_episodes():
    policies = {"class": Cycling, "object": Cycling()}
    for row in evaluate("Fair-v0", policies, episodes=3, env_kwargs={"network": 9 * np.eye(5), **SMALL}).results:
        assert len(set(row["episode_scores"][0])) == 1 and row["score"] > 0
    assert policies["object"].slot == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_jobs_change_no_number():
    policies = {name: name for name in ("random", "flashlinq(priority=random)", "learned")}
    policies |= {"class": Cycling, "object": Cycling()}
    kwargs = {**SMALL, "fading": "rayleigh", "scenario": lambda rng, n: Network(rng.exponential(100, (n, n)))}
    runs = [evaluate("Queue-v0", policies, episodes=70, env_kwargs=kwargs, jobs=jobs).results for jobs in (1, 2)]
    assert numbers(runs[0]) == numbers(runs[1]) and runs[0][-1]["episode_scores"] == runs[0][-2]["episode_scores"]
    assert policies["object"].slot == 0


def test_a_resume_redoes_nothing_and_loses_nothing(tmp_path):
    journal, request = tmp_path / "journal", {"episodes": 6, "env_kwargs": {**SMALL, "n_links": 50}}
    policies = ["random", "tests.bench.test_evaluation:Counting"]
    Counting.calls.clear()
    with pytest.raises(Interrupted) as interruption:
        evaluate("Fair-v0", policies, journal=journal, **request)
    assert interruption.value.partial.tasks["TinGym/Fair-v0"]["episodes"] == 4
    with journal.open("a") as file:
        file.write('\n["cut short", 4, {"meas')
    resumed = evaluate("Fair-v0", policies, journal=journal, reuse=True, **request)
    assert len(Counting.calls) == 6 * 30 + 5
    assert numbers(resumed.results) == numbers(evaluate("Fair-v0", policies, **request).results)
    other_seed = evaluate("Fair-v0", policies, journal=journal, reuse=True, seed=1, **request)
    assert other_seed.results[0]["score"] != resumed.results[0]["score"]


def test_a_foreign_file_is_never_used_as_a_journal(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(ValueError, match="not a tin-gym-journal"):
        evaluate("FairTiny-v0", "tdma", journal=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_the_suite_keeps_its_episodes_and_skips_what_does_not_fit():
    results = evaluate_suite(["all-on", "wmmse", "exhaustive"], tasks=["sum-rate-50"], baseline="wmmse")
    assert [row["policy"] for row in results.results] == ["all-on"]
    assert "Left out: wmmse, which controls power" in str(results)
    assert results.row("all-on")["score"] == pytest.approx(42.540189637461204, rel=1e-12)


def test_sweeping_the_tasks_own_load_keeps_every_episode():
    plain, swept = (evaluate("Queue-v0", "tdma", episodes=8, env_kwargs=SMALL, loads=loads) for loads in ([], [1.0]))
    assert swept.results[0]["episode_scores"] == plain.results[0]["episode_scores"]


def test_results_record_what_repeats_them(tmp_path):
    first = evaluate("Queue-v0", "itlinq+(eta=0.8)", episodes=2, seed=3, env_kwargs={**SMALL, "traffic": "bursty"})
    first.save(tmp_path / "results.json")
    stored = tin_gym.load_results(tmp_path / "results.json")
    assert stored == first and stored.versions["tin-gym"] == tin_gym.__version__
    task = {name: stored.tasks["TinGym/Queue-v0"][name] for name in ("env", "env_kwargs", "seed", "episodes")}
    assert evaluate(policies=stored.results[0]["members"], **task).results[0]["score"] == first.results[0]["score"]


def test_users_names_stay_text(tmp_path):
    names = ["=1+1", "<script>x</script>", r"$\bad_{%}$ & a|b"]
    results = evaluate("Queue-v0", dict.fromkeys(names, "tdma"), episodes=2, env_kwargs=SMALL, loads=[0.5, 2])
    for suffix in ("csv", "html", "tex", "md"):
        results.save(tmp_path / f"out.{suffix}")
    text = {path.suffix: path.read_text(encoding="utf-8") for path in tmp_path.iterdir()}
    rows = list(csv.DictReader(text[".csv"].splitlines()))
    assert [row["policy"] for row in rows] == ["'=1+1", *names[1:]] and rows[0]["baseline"] == "'=1+1"
    assert float(rows[0]["score"]) == results.results[0]["score"]
    assert (
        "<script" not in text[".html"]
        and "&lt;script&gt;" in text[".html"]
        and "http" not in text[".html"].split("base64")[0]
    )
    assert r"\$\textbackslash{}bad\_\{\%\}\$ \& a\textbar{}b" in text[".tex"]
    assert r"\<script\>" in text[".md"] and r"a\|b" in text[".md"]
    assert json.dumps(results.results[0]["delay_by_load"]).startswith("[[0.5, ")


class TooLoud:
    def allocate(self, network, weights):
        return np.full(network.n_links, 2.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"env": "TinGym/Queue-v0", "policies": "assignment"}, "use TinGym/QueuePower-v0"),
        ({"env": "TinGym/Fare-v0"}, "did you mean 'TinGym/Fair-v0'"),
        ({"env": "CartPole-v1"}, "unknown env"),
        ({"policies": ["tdma", "tdma"]}, "twice"),
        ({"policies": "nowhere:Policy"}, "cannot be imported"),
        ({"policies": "runs/none-*"}, "no agent was found"),
        ({"policies": [object()]}, "allocate"),
        ({"policies": TooLoud}, "'TooLoud' failed in episode 0: power"),
        ({"policies": "exhaustive", "env_kwargs": {"n_links": 64}}, "at most 32 links"),
        ({"policies": "tdma", "baseline": "tmda"}, "did you mean 'tdma'"),
        ({"episodes": 0}, "episodes=0"),
        ({"episodes": 10**9}, "limit"),
        ({"jobs": 0}, "jobs=0"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate(**arguments)


def test_a_task_cannot_name_a_measure_as_any_other_part_of_a_row(monkeypatch):
    def row():
        return tin_gym.evaluate("TinGym/Fair-v0", ["tdma"], episodes=1, env_kwargs={"episode_length": 1}).results[0]

    for name in {*row(), "rank"} - {"score"}:  # Only a suite ranks.
        monkeypatch.setattr(FairTask, "measures", lambda self, episode, name=name: {"score": 1.0, name: 2.0})
        with pytest.raises(ValueError, match=f"has '{name}', a name that the benchmark keeps"):
            row()
