"""The central rival and the shipped agent of V2X."""

import numpy as np
import pytest
from hypothesis import given

from tests import literal
from tests.strategies import banded_problems
from tin_gym import evaluate, make_policy


@given(banded_problems().filter(lambda problem: problem[1].any()))
def test_max_v2v_against_brute_force(problem):
    network, weights = problem
    choices = literal.banded_schedules(network.n_bands, network.n_links)
    all_send = choices[(choices.sum(axis=1) == (weights > 0)).all(axis=1)]
    power = make_policy("max-v2v").allocate(network, weights)
    assert (power.sum(axis=0) == (weights > 0)).all()
    best = np.max([network.scored_rates(choice).sum() for choice in all_send])
    assert network.scored_rates(power).sum() == pytest.approx(best, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kwargs", "rival", "episodes"),
    [
        ({"payload_bytes": 6360}, "all-on", 40),
        ({"payload_bytes": 63_600, "n_vehicles": 32}, "learned-v2x(n_vehicles=4)", 6),
    ],
)
def test_the_shipped_agent_beats_a_rival(kwargs, rival, episodes):
    kwargs = {**kwargs, "split": "validation"}
    row = evaluate("V2X-v0", [rival, "learned-v2x"], episodes=episodes, env_kwargs=kwargs).row("learned-v2x")
    assert row["baseline_ratio"] > 1.03 and row["sampled"]


def test_the_agent_is_refused_on_another_task():
    with pytest.raises(ValueError, match="does not fit this task"):
        evaluate("FairPower-v0", "learned-v2x", env_kwargs={"n_bands": 4})
