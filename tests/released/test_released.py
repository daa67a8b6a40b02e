"""Seeds keep the episodes, decisions and scores of earlier releases. record.py makes the recordings."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.released import behaviour, behaviour_0_2
from tin_gym import make_policy, migrations
from tin_gym.bench import Results
from tin_gym.policies import tuned
from tin_gym.v2x.action import SidelinkAction
from tin_gym.v2x.task import V2xTask

FIXTURES = Path(__file__).parents[1] / "fixtures"

# The cases in which a corrected row or power scale takes part. They must still run as they did under the old version.
FIRST_INTERFACE = "bands, delayed", "simultaneous, local", "cellular", "cellular, prospects"
TUNED_ITLINQ = {
    "fair-16": {"m_db": 30, "eta": 0.2, "priority": "weighted_rate"},
    "fair-delayed": {"m_db": 15, "eta": 0.2, "priority": "weighted_rate"},
    "sum-rate-50": {"m_db": 25, "eta": 0.5, "priority": "weighted_rate"},
    "queue": {"m_db": 10, "eta": 0.2, "priority": "weight"},
}


def recorded(version, name):
    return json.loads((FIXTURES / f"released-{version}" / f"{name}.json").read_text("utf-8"))


def each_recorded(version, name):
    cases = recorded(version, name)
    return pytest.mark.parametrize(("case", "expected"), cases.items(), ids=list(cases))


def table_without_silence(action):
    """Up to version 0.2.0, V2X's lowest level still sent a little."""
    return action.on_each_band(10.0 ** (np.array(action.levels_db) / 10.0))


def assert_holds(new, old, tolerance=1e-6, where=""):
    """`new` may have more keys than `old`, at any depth."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert_holds(new[name], value, tolerance, f"{where}/{name}")
    elif isinstance(old, list):
        for place, (ours, theirs) in enumerate(zip(new, old, strict=True)):
            assert_holds(ours, theirs, tolerance, f"{where}/{place}")
    else:
        assert new == (pytest.approx(old, rel=tolerance, abs=1e-12) if isinstance(old, float) else old), where


def cut_intervals(old):
    """Up to version 0.3.0, intervals passed the limits of these figures."""
    names = "share baseline_ratio throughput mean_delay_slots p99_delay_slots uplink_mbit_s drop_share"
    for row in old["results"]:
        task = old["tasks"][row["task"]]
        ranges = dict.fromkeys(names.split(), (0.0, np.inf)) | {"drop_share": (0.0, 1.0)}
        ranges["score"] = (-np.inf, 0.0) if row["score"] < 0 else (0.0, 1.0 if "V2X" in task["env"] else np.inf)
        for name in ranges.keys() & row["intervals"].keys():
            if row["intervals"][name]:
                row["intervals"][name] = np.clip(row["intervals"][name], *ranges[name]).tolist()


def assert_same_results(new, old):
    for task in old["tasks"].values():
        task["settings"].pop("pays_turns", None)
        if task["settings"].get("priority", "") is None:  # Only turns have a priority.
            del task["settings"]["priority"]
    # Continuous powers once passed through float32.
    tolerance = 1e-4 if any(row["power_control"] for row in old["results"]) else 1e-6
    assert_holds(json.loads(json.dumps([new.results, new.tasks])), [old["results"], old["tasks"]], tolerance)


@each_recorded("0.1.0", "trajectories")
def test_a_seed_gives_the_trajectory_of_0_1(case, expected):
    env_id, kwargs = behaviour.CASES[case]
    found, expected = behaviour.checksums(env_id, kwargs), dict(expected)
    if kwargs.get("csi_error_db") or ("mobility" in kwargs and kwargs.get("csi_delay_slots")):
        del found["positions"], expected["positions"]  # The release gave away the true ones.
    assert found.pop("observation") == pytest.approx(expected.pop("observation"), rel=1e-8)  # These are float32.
    assert found == pytest.approx(expected, rel=1e-10)


@each_recorded("0.2.0", "trajectories")
def test_a_seed_gives_the_trajectory_of_0_2(case, expected, monkeypatch):
    adapter, env_id, kwargs = behaviour_0_2.CASES[case]
    if case.partition(":")[0] in FIRST_INTERFACE:
        kwargs = {**kwargs, "interface_version": 1}
    if adapter is behaviour_0_2.pettingzoo and case.startswith("simultaneous") and "observation" not in kwargs:
        kwargs = {**kwargs, "observation": "local"}  # That was the default of TinParallelEnv.
    monkeypatch.setattr(SidelinkAction, "make_table", table_without_silence)
    monkeypatch.setattr(V2xTask, "_next_period", lambda task, n_slots: 0 * n_slots + task.period_slots)  # Corrected.
    found = behaviour_0_2.checksums(adapter, env_id, kwargs)
    assert found == {name: pytest.approx(one, rel=1e-7 if "32" in name else 1e-10) for name, one in expected.items()}


@each_recorded("0.2.0", "decisions")
def test_a_policy_decides_as_in_0_2(case, expected):
    found = behaviour_0_2.decisions(case)
    if case in ("best-response", "sensing"):  # These were corrected where a weight is zero.
        is_kept = [weights.all() for _, weights in behaviour_0_2.problems()]
        found, expected = (list(itertools.compress(sums, is_kept)) for sums in (found, expected))
    assert len(found) >= 8
    assert_holds(found, expected)


@each_recorded("0.1.0", "benchmarks")
def test_a_benchmark_gives_the_results_of_0_1(case, expected, monkeypatch):
    """Apart from what was corrected: the intervals, the ratio between costs, and options tuned on too small a grid."""
    monkeypatch.setattr(tuned, "_tuned", lambda rule, task, options: make_policy(rule, **TUNED_ITLINQ[task]))
    old, new = expected, behaviour.benchmark(*behaviour.BENCHMARKS[case])
    stored = str(Results(*migrations.results(old), old["versions"]))
    additions = r"(?m)^(\|[^|]*)\|[^|]*| Knows [^.]*\.|, test split|, which is too narrow[^.]*"
    assert re.sub(additions, r"\1", stored) == old["table"]
    for row in old["results"]:
        del row["intervals"]
        row["baseline_ratio"] **= -1 if row["score"] < 0 else 1
    assert_same_results(new, old)


@each_recorded("0.2.0", "benchmarks")
def test_a_benchmark_gives_the_results_of_0_2(case, expected, monkeypatch):
    monkeypatch.setattr(SidelinkAction, "make_table", table_without_silence)
    if case == "queue":  # Links that toss coins took weights that were all zero as equal.
        monkeypatch.setattr("tin_gym.policies.base.MEASUREMENTS", None)
        monkeypatch.setattr("tin_gym.policies.distributed.random_access.RandomAccess._scale_free", False)
    if case == "v2x":  # `sensing` did this without being told.
        expected["results"][1]["members"] = ["sensing(silences_idle=true)"]
        monkeypatch.setattr(V2xTask, "_next_period", lambda task, n_slots: 0 * n_slots + task.period_slots)
        expected = json.loads(re.sub(r"within \d+ slots", "by their deadline", json.dumps(expected)))
    old, new = expected, behaviour_0_2.benchmark(*behaviour_0_2.BENCHMARKS[case])
    protocols = r" Protocol \w+: .*?\.(?= |$)"
    assert re.sub(protocols, "", str(Results(*migrations.results(old), old["versions"]))) == old["table"]
    cut_intervals(old)
    without_rounds = [{name: value for name, value in row.items() if name != "rounds"} for row in new.results]
    tables = Results(without_rounds, new.tasks, new.versions), Results(*migrations.results(old), old["versions"])
    ours, theirs = (re.sub(rf" (Options added for|Left out:) .*|{protocols}", "", str(table)) for table in tables)
    assert ours == theirs  # Those notes were missing.
    assert_same_results(new, old)
