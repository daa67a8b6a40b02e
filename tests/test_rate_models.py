"""The SINR cap and the NR table: in rates, searches, turns and the certificate."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from tests import literal
from tests.envs.helpers import started
from tests.strategies import generators, problems
from tin_gym import Network, PolicyAgent, evaluate, make_policy, sample_network
from tin_gym.bench import certified_optimum
from tin_gym.rates import exact_rate_of, rate_of

SCORINGS = [{"rate_model": "nr"}, {"sinr_cap_db": 12.0}, {"rate_model": "nr", "sinr_cap_db": 12.0}]
SCORINGS += [{"rate_model": "gdof", "sinr_cap_db": 12.0}]


def test_nr_is_the_best_scheme_of_either_table(reference_dir):
    tables = json.loads((reference_dir / "nr_mcs.json").read_text())
    schemes = [
        (row["snr_db_at_bler_0_1"], row["efficiency"]) for row in tables["pdsch_table1"] + tables["pdsch_table2"]
    ]
    schemes = [scheme for scheme in schemes if scheme[0] is not None]
    for snr_db in [-300, 300, *(threshold + offset for threshold, _ in schemes for offset in (-1e-9, 0, 1e-9))]:
        snr = 10 ** (snr_db / 10)
        expected = max((efficiency for threshold, efficiency in schemes if threshold <= snr_db), default=0)
        network = Network([[snr]], snr_gap_db=6, rate_model="nr")
        assert network.rates([1], "nr")[0] == network.scored_solo_rates[0] == expected
        assert rate_of(None, snr) == exact_rate_of(None, snr) == expected


def test_nr_has_no_gap_in_an_env():
    env = started("TinGym/SumRate-v0", network=Network([[10.0]], snr_gap_db=6), rate_model="nr")
    assert env.step([1])[4]["rates"].tolist() == [2.5703]


def test_nr_counts_interference():
    # SINRs of 20, 10 and -3 dB.
    gain = [[1000, 9, 0], [9, 100, 0], [0, 0, 0.5]]
    assert Network(gain).rates([1, 1, 1], "nr").tolist() == [5.5547, 2.5703, 0]
    assert Network(gain, sinr_cap_db=10).rates([1, 1, 1], "nr").tolist() == [2.5703, 2.5703, 0]


@given(problems(), generators, st.floats(-10, 60))
def test_the_cap_is_on_the_sinr_before_the_gap(problem, rng, cap_db):
    network = dataclasses.replace(problem[0], sinr_cap_db=cap_db)
    power, cap = rng.random(network.n_links), 10 ** (cap_db / 10)
    assert_allclose(network.rates(power), literal.banded_rates([network.gain], [power], network.snr_gap_db, cap), 1e-12)
    assert_allclose(network.solo_rates, [network.rates(alone) @ alone for alone in np.eye(network.n_links)], 1e-12)


@pytest.mark.parametrize("scoring", SCORINGS, ids=str)
@given(problem=problems(max_links=6))
def test_searches_follow_the_rate_model(scoring, problem):
    network, weights = dataclasses.replace(problem[0], **scoring), problem[1] + 0.01
    best = max(weights @ network.scored_rates(schedule) for schedule in literal.schedules(network.n_links))
    names = "tdma", "greedy", "local-search", "exhaustive", "power-search"
    tdma, greedy, local, exact, levels = (
        weights @ network.scored_rates(make_policy(n).allocate(network, weights)) for n in names
    )
    assert exact == pytest.approx(best, rel=1e-9)
    assert greedy <= local * (1 + 1e-9) and local <= levels * (1 + 1e-9)
    if network.rate_model != "gdof":
        assert tdma == pytest.approx(max(weights * network.scored_solo_rates))


@pytest.mark.parametrize("n_bands", [1, 2])
@pytest.mark.parametrize("scoring", [{}, *SCORINGS], ids=str)
def test_the_certificate_equals_a_program_over_all_schedules(scoring, n_bands):
    gain = sample_network(n_links=5, seed=1, side_m=80).gain * np.random.default_rng(0).exponential(
        size=(n_bands, 5, 5)
    )
    network = Network(gain, **scoring)
    rates = np.array([network.scored_rates(schedule) for schedule in literal.banded_schedules(n_bands, 5)])
    best = 1 / linprog(np.ones(len(rates)), A_ub=-rates.T, b_ub=-np.ones(5)).fun
    optimum = certified_optimum(network, "max-min")
    assert optimum.upper_bound == pytest.approx(best, rel=2e-4) and optimum.upper_bound >= best * (1 - 1e-7)
    assert_allclose(optimum.time_shares @ [network.scored_rates(one) for one in optimum.schedules], optimum.throughput)
    kwargs = {"network": Network(gain), "utility": "max-min", "episode_length": 2, **scoring}
    assert evaluate("Fair-v0", "tdma", env_kwargs=kwargs).tasks["TinGym/Fair-v0"]["optimum"] == optimum.upper_bound


@pytest.mark.parametrize("scoring", SCORINGS, ids=str)
def test_turns_pay_and_report_the_models_rates(scoring):
    env = started("TinGym/FairTurns-v0", n_links=6, scenario="cui-shen-yu", **scoring)
    agent, central = PolicyAgent("greedy", env), started("TinGym/Fair-v0", n_links=6, scenario="cui-shen-yu", **scoring)
    for _ in range(4):
        network, weights, paid = env.unwrapped.network, env.unwrapped.weights, 0.0
        for _ in range(6):
            _, reward, _, _, info = env.step(agent.predict(None)[0])
            assert_allclose(info["rates"], network.scored_rates(info["power"]), atol=1e-12)
            paid += reward
        assert paid * max(weights * network.scored_solo_rates) == pytest.approx(weights @ info["rates"])
        assert info["power"].tolist() == make_policy("greedy").allocate(network, weights).tolist()
        assert central.step(info["power"])[4]["rates"].tolist() == info["rates"].tolist()


def test_a_networks_cap_is_never_dropped():
    capped = Network([[1e6]], sinr_cap_db=30)
    assert started("TinGym/SumRate-v0", network=capped).step([1])[1] == pytest.approx(np.log2(1001))
    with pytest.raises(ValueError, match="make the env with sinr_cap_db=30"):
        gym.make("TinGym/Fair-v0", network=capped, sinr_cap_db=20)
    with pytest.raises(ValueError, match="make the env with sinr_cap_db=30"):
        gym.make("TinGym/Fair-v0", n_links=1).reset(options={"network": capped})
    with pytest.raises(ValueError, match="give that to the env"):
        started("TinGym/Fair-v0", n_links=1, scenario=lambda rng, n_links: capped)
    with pytest.raises(ValueError, match="sinr_cap_db=nan"):
        gym.make("TinGym/Fair-v0", sinr_cap_db=np.nan)
