import collections
import math

import numpy as np
import pytest
from gymnasium import spaces
from scipy import special, stats

import tin_gym
from tests import literal
from tests.envs.helpers import column, follow, random_actions, started
from tin_gym import Network, make_policy
from tin_gym.tasks.queue import data_by_delay
from tin_gym.tasks.traffic import Bursty, Poisson

UTILITIES = {"proportional-fair": 1, "max-min": math.inf, "alpha-fair": 2, "sum": 0}


@pytest.mark.parametrize(("utility", "alpha"), UTILITIES.items())
def test_fair_follows_the_iterative_scheduling_theorem(utility, alpha):
    env = started("TinGym/FairPower-v0", scenario="cui-shen-yu", n_links=4, utility=utility, v=40)
    gain, weights = env.unwrapped.network.gain, np.ones(4)
    a_max = max(literal.rates(gain, alone, 6).max() for alone in np.eye(4))
    for action in random_actions(env.action_space, 40):
        _, reward, _, _, info = env.step(action)
        rates, arrivals = literal.rates(gain, info["power"], 6), literal.virtual_arrivals(weights, 40, a_max, alpha)
        following = np.maximum(0, weights - rates + arrivals)
        drift = 40 * literal.utility(arrivals, alpha) - (following @ following - weights @ weights) / 2
        assert info["rates"] == pytest.approx(rates, rel=1e-14)
        assert reward == pytest.approx(drift / (4 * 40), abs=1e-5)
        weights = env.unwrapped.weights
        assert weights == pytest.approx(following, abs=1e-5)


def test_drift_on_many_links_neither_overflows_nor_loses_links():
    env = started("TinGym/Fair-v0", n_links=600, observation="local")
    arrival = env.unwrapped.network.solo_rates.max()
    expected = math.log(arrival) - ((1 + arrival) ** 2 - 1) / 60
    assert env.step(np.zeros(600))[1] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("utility", UTILITIES)
def test_the_default_return_orders_policies_as_the_score_does(utility):
    kwargs = {"n_links": 8, "utility": utility}
    rows = tin_gym.evaluate("Fair-v0", ["exhaustive", "random", "all-on"], episodes=4, env_kwargs=kwargs).results
    assert rows[0]["share"] > 0.95  # The default V works.
    assert np.argsort([row["return"] for row in rows]).tolist() == np.argsort([row["score"] for row in rows]).tolist()


def test_long_queues_pay_under_weighted_rate_but_not_under_drift():
    for reward, pays in (("weighted_rate", True), ("drift", False)):
        best, worse = tin_gym.evaluate("FairTiny-v0", ["exhaustive", "tdma"], env_kwargs={"reward": reward}).results
        assert best["score"] > 1.1 * worse["score"] and (worse["return"] > best["return"]) == pays


def test_fixed_weight_rewards():
    weights = np.array([1.0, 2.0, 0.0])
    for env_id, price in (("TinGym/SumRatePower-v0", 0), ("TinGym/Energy-v0", 1)):
        env = started(env_id, n_links=3, weights=weights)
        network = env.unwrapped.network
        _, reward, _, _, info = env.step([1, 0.9, 0.5])
        assert reward == pytest.approx(
            weights @ literal.rates(network.gain, info["power"]) - price * info["power"].sum()
        )
    _, reward, _, _, info = started("TinGym/Queue-v0", reward="sum_rate").step(np.ones(16))
    assert reward == pytest.approx(info["rates"].sum())


@pytest.mark.parametrize("traffic", ["poisson", "bursty"])
def test_queues_equal_a_literal_fifo_and_conserve_data(traffic):
    env = started("TinGym/Queue-v0", n_links=3, traffic=traffic, load=[0.5, 2, 6], buffer_size=20)
    steps = [env.step(action) for action in random_actions(env.action_space, 300)]
    queues, by_delay = [collections.deque() for _ in range(3)], np.zeros(301)
    for slot, (_, reward, _, _, info) in enumerate(steps):
        for link, queue in enumerate(queues):
            room = info["rates"][link]
            while queue and room > 0:
                sent = min(room, queue[0][1])
                by_delay[slot - queue[0][0]] += sent
                room, queue[0][1] = room - sent, queue[0][1] - sent
                if queue[0][1] == 0:
                    queue.popleft()
            queue.append([slot, min(info["arrivals"][link], 20 - sum(size for _, size in queue))])
            assert info["backlog"][link] == pytest.approx(sum(size for _, size in queue))
        assert reward == pytest.approx(-(info["backlog"].sum() + 100 * info["dropped"].sum()) / 60)
    for born, size in (entry for queue in queues for entry in queue):
        by_delay[300 - born] += size

    arrivals, served, dropped = (column(steps, name) for name in ("arrivals", "served", "dropped"))
    assert dropped.sum() > 0 and arrivals.sum(0) == pytest.approx(
        served.sum(0) + dropped.sum(0) + env.unwrapped.weights
    )
    assert data_by_delay(arrivals - dropped, served) == pytest.approx(by_delay, abs=1e-9)
    assert by_delay @ np.arange(301) == pytest.approx(column(steps, "backlog").sum())  # Little's law.


def test_traffic_statistics():
    rng, network = np.random.default_rng(0), Network(np.eye(200))
    steady = Poisson(load=2, packet_size=0.5).start(rng, network).draw(2000)
    assert (steady.mean(), steady.var()) == pytest.approx((2, 1), rel=0.02)
    uneven = Poisson(load=2, spread=0.5).start(rng, network).draw(2000).mean(axis=0)
    assert (uneven.min(), uneven.max()) == pytest.approx((1, 3), abs=0.1)
    source = Bursty(load=2).start(rng, network)
    bursts = np.concatenate([source.draw(4) for _ in range(500)])
    assert bursts.mean() == pytest.approx(2, rel=0.03)
    covariance = np.mean((bursts[5:] - 2) * (bursts[:-5] - 2))
    assert covariance == pytest.approx(8**2 * 0.25 * 0.75 * (1 - 1 / 10 - 1 / 30) ** 5, rel=0.05)


def test_the_default_load_is_stable_under_max_weight_but_not_all_on():
    for seed in range(4):
        drops = [
            column(follow(started("TinGym/Queue-v0", seed), make_policy(name), 600), "dropped").sum()
            for name in ("local-search", "all-on")
        ]
        assert drops[0] == 0 < drops[1]


def known_gains(n_slots, n_links=40, **kwargs):
    env = started("TinGym/Fair-v0", network=np.ones((n_links, n_links)), observation="local", **kwargs)
    gains = []
    for _ in range(n_slots):
        gains.append(env.unwrapped.network.gain)
        env.step(np.zeros(n_links))
    return np.array(gains)


@pytest.mark.parametrize("model", ["jakes", "gauss-markov"])
def test_rayleigh_fading_follows_theory(model):
    doppler_hz = 3 / (299_792_458 / 2.4e9)
    powers = known_gains(200, fading={"speed_m_s": 3, "model": model})
    assert powers == pytest.approx(known_gains(200, fading={"doppler_hz": doppler_hz, "model": model}))
    assert powers.mean() == pytest.approx(1, abs=0.03)
    assert stats.kstest(powers.ravel()[::7], stats.expon.cdf).statistic < 0.02
    for lag in (1, 3, 8, 13):
        turn = 2 * np.pi * doppler_hz * 0.002
        field = special.j0(turn * lag) if model == "jakes" else special.j0(turn) ** lag
        assert np.corrcoef(powers[lag:].ravel(), powers[:-lag].ravel())[0, 1] == pytest.approx(field**2, abs=0.07)


@pytest.mark.parametrize("model", ["jakes", "gauss-markov"])
def test_rician_fading_follows_theory(model):
    powers = known_gains(60, fading={"name": "rician", "k_factor_db": 10, "doppler_hz": 100, "model": model})
    assert stats.kstest(np.sqrt(powers.ravel()), stats.rice(np.sqrt(20), scale=np.sqrt(1 / 22)).cdf).statistic < 0.02


def test_knowledge_is_delayed_or_noisy_and_rates_use_the_truth():
    env = started("TinGym/Fair-v0", fading={"speed_m_s": 10}, csi_delay_slots=3).unwrapped
    seen = [(env.network, env.step(np.ones(16))[4]["rates"]) for _ in range(10)]
    for (then, rates), (later, _) in zip(seen, seen[3:], strict=False):
        assert (later.rates(np.ones(16)) == rates).all() and (then.rates(np.ones(16)) != rates).all()
    errors_db = 10 * np.log10(known_gains(10, csi_error_db=2))
    assert stats.kstest(errors_db.ravel(), stats.norm(0, 2).cdf).pvalue > 1e-3
    noisy, clean = (started("TinGym/Fair-v0", csi_error_db=error).step(np.ones(16)) for error in (2, 0))
    assert (noisy[4]["rates"] == clean[4]["rates"]).all() and (noisy[0] != clean[0]).any()


def test_links_move_at_their_speed_inside_the_square():
    env = started("TinGym/Fair-v0", mobility={"speed_m_s": 5}, slot_s=1.0, side_m=200)
    ends = []
    for _ in range(100):
        network = env.unwrapped.network
        ends.append([network.tx_positions_m, network.rx_positions_m])
        assert network.gain == pytest.approx(tin_gym.make_scenario().network(*ends[-1]).gain)
        env.step(np.ones(16))
    strides = np.linalg.norm(np.diff(ends, axis=0), axis=-1)
    assert np.min(ends) >= -1e-9 and np.max(ends) <= 200 + 1e-9
    assert np.median(strides) == pytest.approx(5) and strides.max() < 5 + 1e-9


@pytest.mark.parametrize("env_id", ["TinGym/Fair-v0", "TinGym/SumRate-v0"])
def test_a_trace_is_replayed_in_order(env_id):
    env = started(env_id, trace=[[[1.0]], [[3.0]], [[7.0]]], csi_delay_slots=1)
    seen = [(env.unwrapped.network.gain.item(), *env.step([1])[3:]) for _ in range(3)]
    assert [(gain, over, round(info["rates"][0], 9)) for gain, over, info in seen] == [
        (1, False, 1),
        (1, False, 2),
        (3, True, 3),
    ]


class Halving:
    """One object that plays fading, traffic and its own process."""

    def start(self, rng, network, context=None):
        self.n_links = network.n_links
        return self

    def advance(self):
        return np.full((self.n_links, self.n_links), 0.5)

    def draw(self, n_slots):
        return np.full((n_slots, self.n_links), 0.5)


class LinearPower:
    power_control = True

    def space(self, n_links):
        return spaces.Box(0, 1, (n_links,))

    def decode(self, action, gain):
        return action

    encode = decode


class WeightsOnly:
    def space(self, n_links):
        return spaces.Box(0, 100, (n_links,))

    def encode(self, view):
        return view.weights.astype(np.float32)


def test_users_parts_plug_in():
    env = started(
        "TinGym/Queue-v0",
        scenario=lambda rng, n_links: Network(12 * np.eye(n_links)),
        n_links=2,
        fading=Halving(),
        traffic=Halving(),
        action=LinearPower(),
        observation=WeightsOnly(),
        reward=lambda slot: slot.rates.min(axis=1) / slot.power[:, 0],
    )
    with pytest.raises(ValueError, match="decoded power"):
        env.unwrapped.step([2, 0])
    with pytest.raises(ValueError, match="the reward"), np.errstate(invalid="ignore"):
        env.unwrapped.step([0, 0])
    observation, reward, *_ = env.step([0.5, 1])
    assert observation.tolist() == [0.5, 0.5] and reward == pytest.approx(4)
