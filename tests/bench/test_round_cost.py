"""What the benchmark charges each policy for its signalling, and how the reports show it."""

import csv
import io

import numpy as np
import pytest

import tin_gym
from tin_gym.bench.reports.tables import as_csv
from tin_gym.bench.reports.trade_off import rounds_chart
from tin_gym.envs.sb3 import TinLinkVecEnv

SMALL = {"n_links": 10, "episode_length": 1}  # In the first slot, the cost has not yet changed the weights.
ROUNDS = {
    "local-search": 10,
    "flashlinq": 10,
    "best-response": 0,
    "random-access": 0,
    "pricing": 3,
    "learned-rounds(n_rounds=1)": 1,
    "flashlinq-parallel(n_rounds=8)": 8,
}


def evaluated(policies, env_id="TinGym/FairPower-v0", **kwargs):
    return tin_gym.evaluate(env_id, policies, episodes=2, env_kwargs=SMALL | kwargs)


@pytest.mark.parametrize("env_id", ["TinGym/FairPower-v0", "TinGym/FairPowerTurns-v0"])
@pytest.mark.parametrize("cost", [0.02, 0.125])
def test_each_policy_pays_for_its_own_rounds_under_any_protocol(env_id, cost):
    free, charged = evaluated(list(ROUNDS), env_id), evaluated(list(ROUNDS), env_id, round_cost=cost)
    for name, rounds in ROUNDS.items():
        assert charged.row(name)["rounds"] == free.row(name)["rounds"] == rounds
        assert charged.row(name)["sum_rate"] == pytest.approx(max(0, 1 - rounds * cost) * free.row(name)["sum_rate"])


class Loud:
    """A user's policy, which says nothing of what it knows."""

    def allocate(self, network, weights):
        return np.ones(network.n_links)


class LoudAfterTwo(Loud):
    signalling_rounds = 2


class PeeksInRounds:
    env_kwargs = {"protocol": "rounds", "n_rounds": 1}  # noqa: RUF012

    def decide(self, view):
        return np.ones(view.weights.shape)


class ListensInRounds(PeeksInRounds):
    knowledge = "tones"


class LinkAgent:
    def __init__(self, **kwargs):
        env = TinLinkVecEnv("TinGym/FairPower-v0", 1, action="binary", **kwargs)
        self.observation_space, self.action_space = env.observation_space, env.action_space

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return 1, None


def test_whoever_knows_more_than_the_rounds_reveal_pays_for_every_link():
    players = {
        "unsaid": (Loud(), 10),
        "said": (LoudAfterTwo(), 2),
        "peeks": (PeeksInRounds(), 10),
        "listens": (ListensInRounds(), 1),
        "tones": (LinkAgent(protocol="rounds", n_rounds=2), 2),
        "reports": (LinkAgent(), 0),
        "neighbours": (LinkAgent(observation="local"), 10),
    }
    results = evaluated({name: player for name, (player, _) in players.items()}, round_cost=0.05)
    for name, (_, rounds) in players.items():
        assert results.row(name)["rounds"] == rounds
        assert results.row(name)["sum_rate"] == pytest.approx((1 - 0.05 * rounds) * results.row("reports")["sum_rate"])
    assert results.row("tones")["knowledge"] == results.row("listens")["knowledge"] == "tones"


def test_a_policy_meets_the_envs_tone_errors():
    exact, noisy = (evaluated("pricing", "TinGym/FairRounds-v0", tone_error_db=db).row("pricing") for db in (0, 6))
    assert exact["sum_rate"] != pytest.approx(noisy["sum_rate"], rel=1e-3)


def test_there_is_no_certificate_where_signalling_costs():
    free, charged = (evaluated(["pricing", "flashlinq"], round_cost=cost, episode_length=20) for cost in (0, 0.01))
    assert [next(iter(one.tasks.values()))["share_of"] for one in (free, charged)] == ["optimum", "best known"]
    assert "takes 1% of a slot" in str(charged) and "takes" not in str(free)


def test_every_report_shows_the_rounds(tmp_path):
    results = evaluated(["pricing", "flashlinq", "random-access"], episode_length=20)
    assert "| policy | knows | rounds | score |" in str(results) and "| pricing | tones | 3 |" in str(results)
    assert [line["signalling_rounds"] for line in csv.DictReader(io.StringIO(as_csv(results)))] == ["3", "10", "0"]
    (axes,) = rounds_chart(results).axes
    ticks = {label.get_text(): label.get_position()[0] for label in axes.get_xticklabels()}
    named = {text.get_text(): text.xy for text in axes.texts}
    assert named == {row["policy"]: (ticks[str(row["rounds"])], row["share"]) for row in results.results}
    results.save(tmp_path / "report.html")
    assert "Score against rounds of signalling" in (tmp_path / "report.html").read_text("utf-8")


def test_a_row_of_several_seeds_pays_for_the_most_rounds_that_any_needs():
    kwargs = {"n_links": 4, "episode_length": 2}
    results = tin_gym.evaluate("Fair-v0", {"seeds": ["all-on", "tdma"]}, episodes=1, env_kwargs=kwargs)
    assert results.row("seeds")["rounds"] == 4
