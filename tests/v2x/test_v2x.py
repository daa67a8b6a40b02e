"""The vehicular setting, against the authors' numbers and a literal version."""

import json

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from tests.envs.helpers import random_actions, started
from tin_gym import Network, PolicyAgent, evaluate, make_policy, make_scenario, sample_network
from tin_gym.v2x import radio, roads

V2X = "TinGym/V2X-v0"
LEVELS_DBM = 23, 15, 5, -np.inf
KEYS = np.random.default_rng(0).integers(2**63, size=4000).astype(np.uint64)
LANES = {
    roads.NORTH: [125 * b + o for b in range(3) for o in (0.875, 2.625)],
    roads.SOUTH: [125 * (b + 1) - o for b in range(3) for o in (2.625, 0.875)],
    roads.WEST: [216.5 * b + o for b in range(3) for o in (0.875, 2.625)],
    roads.EAST: [216.5 * (b + 1) - o for b in range(3) for o in (2.625, 0.875)],
}


@pytest.fixture(scope="module")
def reference(reference_dir):
    return json.loads((reference_dir / "v2x.json").read_text())


def streets_of(env):
    return env.unwrapped.view.channel["streets"]


def losses_db(streets):
    """Slow [tx, rx] and fading [band, tx, rx] losses of one env, with the base station last."""
    n = streets.slow.receivers.shape[1]
    return np.array([134] * n + [143]) - 10 * np.log10(streets.slow.gain[0]), -10 * np.log10(streets.fading[0])


def received_mw(streets, band, tx, rx, dbm=23):
    slow, fast = losses_db(streets)
    return 10 ** ((dbm + (3 + 8 - 5 if rx == len(slow) else 3 + 3 - 9) - slow[tx, rx] - fast[band, tx, rx]) / 10)


def heard_mw(streets, band, rx, senders):
    """`senders` maps a vehicle to its band and dBm."""
    return 10**-11.4 + sum(received_mw(streets, band, tx, rx, dbm) for tx, (b, dbm) in senders.items() if b == band)


def test_path_losses_equal_the_authors(reference):
    for case in reference["v2v_path_loss"]:
        assert radio.vehicle_loss_db(*np.abs(np.subtract(case["a"], case["b"], dtype=float))) == pytest.approx(
            case["db"], abs=1e-9
        )
    for case in reference["v2i_path_loss"]:
        assert radio.base_loss_db(*map(float, case["a"])) == pytest.approx(case["db"], abs=1e-9)
    for step in reference["steps"]:
        vehicles = roads.Vehicles(np.array([step["positions_m"]], float), np.zeros((1, 4), np.int64), np.ones((1, 4)))
        slow = radio.slow_channel(vehicles, KEYS[:1], np.zeros((1, 4, 5)), 0.0)
        expected = np.column_stack([134 - np.array(step["v2v_path_loss_db"]), 143 - np.array(step["v2i_path_loss_db"])])
        assert_allclose(10 * np.log10(slow.gain[0]), expected, rtol=0, atol=1e-9)
        assert slow.receivers[0].tolist() == step["receiver"]


def test_the_envs_rates_and_payloads_equal_the_authors(reference, monkeypatch):
    monkeypatch.setattr("tin_gym.v2x.action._SILENCE_DB", -np.inf)  # Their lowest level still sends, at -100 dBm.
    for step in reference["steps"]:
        env = started(V2X)
        simulator, receivers = env.unwrapped._batch.simulator, np.array([step["receiver"]])
        levels_db = np.concatenate(
            [134 - np.array(step["v2v_loss_db"]), 143 - np.array(step["v2i_loss_db"])[:, None]], 1
        )
        fading, slow = np.ascontiguousarray(10 ** (levels_db.transpose(2, 0, 1)[None] / 10)), np.ones((1, 4, 5))
        gain, background = radio.sidelink_gains(slow, receivers, fading)
        streets = streets_of(env)
        streets = streets._replace(
            slow=streets.slow._replace(gain=slow, receivers=receivers), fading=fading, background=background
        )
        channel, weights = (
            simulator.channel._replace(true=gain, shown={"streets": streets}),
            np.array([step["bits_before"]]) / 1000,
        )
        limits = simulator.state.limits._replace(max_power=1.0 * (weights > 0))
        simulator.state = simulator.state._replace(channel=channel, weights=weights, limits=limits)
        info = env.step(np.array(step["band"]) + 4 * np.array(step["level"]))[4]
        assert_allclose(info["rates"], step["v2v_rate"], rtol=1e-9, atol=1e-15)
        assert_allclose(info["uplink_rates"], step["v2i_rate"], rtol=1e-9, atol=1e-15)
        assert_allclose(1000 * env.unwrapped.weights, step["bits_after"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("n", "n_bands"), [(4, 4), (7, 2), (2, 3), (3, 1)])
def test_slots_follow_a_literal_version(n, n_bands):
    env = started(
        V2X, 1, n_vehicles=n, n_bands=n_bands, payload_bytes=100, deadline_slots=6, episode_length=99, uplink_weight=0.1
    )
    bits, n_finished = np.full(n, 800.0), 0
    for slot, action in enumerate(random_actions(env.action_space, 14), 1):
        streets = streets_of(env)
        senders = {k: (a % n_bands, LEVELS_DBM[a // n_bands]) for k, a in enumerate(action) if bits[k] > 0}
        rates = np.zeros(n)
        for k, (band, dbm) in senders.items():
            rx, others = streets.slow.receivers[0, k], {tx: choice for tx, choice in senders.items() if tx != k}
            floor = heard_mw(streets, band, rx, others) + received_mw(streets, band, band % n, rx)
            rates[k] = np.log2(1 + received_mw(streets, band, k, rx, dbm) / floor)
        uplinks = [
            np.log2(1 + received_mw(streets, b, b % n, n) / heard_mw(streets, b, n, senders)) for b in range(n_bands)
        ]
        bits = np.maximum(0, bits - 1000 * rates)
        _, reward, _, _, info = env.step(action)
        assert_allclose([*info["rates"], *info["uplink_rates"]], [*rates, *uplinks], atol=1e-9)
        assert reward == pytest.approx(0.1 * np.mean(uplinks) / 10 + 0.9 * np.where(bits == 0, 1, rates / 10).mean())
        assert_equal(info["delivered"], bits == 0)
        n_finished, bits = n_finished + n - len(senders), np.full(n, 800.0) if slot % 6 == 0 else bits
        assert_allclose(1000 * env.unwrapped.weights, bits, atol=1e-6)
    assert n_finished


def test_the_observation_holds_what_the_docs_say():
    env = started(V2X, 2, n_vehicles=6, payload_bytes=1200)
    for slot, action in enumerate(random_actions(env.action_space, 5), 1):
        seen, _, _, _, info = env.step(action)
        streets, left = streets_of(env), env.unwrapped.weights
        slow, fast = losses_db(streets)
        for link, row in enumerate(seen):
            rx = streets.slow.receivers[0, link]
            others = {k: (a % 4, LEVELS_DBM[a // 4]) for k, a in enumerate(action) if k != link and left[k] > 0}
            sensed = np.array([heard_mw(streets, b, rx, others) + received_mw(streets, b, b, rx) for b in range(4)])
            loudest = [k for k in np.argsort(slow[:, rx]) if k != link][:3]
            paths = [(link, 6), (link, rx), *((k, rx) for k in loudest)]
            signal = np.array([received_mw(streets, b, link, rx) for b in range(4)])
            expected = [
                *((fast[b, i, j] + 10) / 35 for i, j in paths for b in range(4)),
                *(-10 * np.log10(sensed) - 60) / 60,
                *((slow[path] - 80) / 60 for path in paths),
                *(1 - slot / 100, left[link] / 9.6),
                *np.log10([*signal / sensed, *1 + 999 * info["power"][:, link]]) / 3,
                *(np.arange(4) == link),
            ]
            assert_allclose(row, np.clip(expected, -2, 6), atol=1e-5)
    assert 0 < np.count_nonzero(left) < 6
    published = gym.make(V2X, observation={"name": "sidelink", "own_choices": False}).reset(seed=0)[0]
    assert_equal(published, gym.make(V2X).reset(seed=0)[0][:, :31])


def test_a_drop_has_the_published_form():
    positions_m, headings, speeds_m_s = roads.drop_vehicles(KEYS, 8, 10.0, 5)
    assert (headings == [roads.SOUTH, roads.NORTH, roads.WEST, roads.EAST] * 2).all()
    lanes = np.array([np.searchsorted(LANES[h], positions_m[:, k, h % 2]) for k, h in enumerate(headings[0])])
    assert (
        (lanes[:4] == lanes[0]).all() and (lanes[4:] == lanes[4]).all() and 0.1 < (lanes[0] == lanes[4]).mean() < 0.25
    )
    assert {*lanes[0]} == {*range(6)} and {*speeds_m_s.ravel()} == {10, 11, 12, 13, 14}
    assert {*positions_m[:, [0, 1, 4, 5], 1].ravel()} == {*range(649)} and {*positions_m[:, 2:4, 0].ravel()} == {
        *range(375)
    }
    steady = make_scenario("streets", speed_m_s=31.5).channel(4, 4, 0.001, None).start(KEYS[:9])
    assert (steady.shown["streets"].vehicles.speeds_m_s == 31.5).all()


def test_vehicles_keep_to_their_lanes_and_their_speed():
    vehicles = roads.driven(roads.drop_vehicles(KEYS[:50], 4, 10.0, 5), KEYS[:50], 0.1)
    for keys in KEYS.reshape(-1, 50):
        before, vehicles = vehicles, roads.driven(vehicles, keys, 0.1)
        assert_allclose(np.abs(vehicles.positions_m - before.positions_m).sum(axis=2), 0.1 * vehicles.speeds_m_s)
    for keys in KEYS.reshape(-1, 50):
        vehicles = roads.driven(vehicles, keys, 3.0)
        assert ((vehicles.positions_m >= 0.875) & (vehicles.positions_m <= [374.125, 648.625])).all()
        for heading, lanes in LANES.items():
            assert np.isin(vehicles.positions_m[vehicles.headings == heading, heading % 2], lanes).all()


@pytest.mark.parametrize(
    ("start_m", "heading", "outcomes"),
    [
        ((125.875, 213.375), roads.NORTH, {(roads.EAST, 126.375, 213.875): 0.4, (roads.NORTH, 125.875, 214.375): 0.6}),
        ((128.125, 217.375), roads.WEST, {(roads.NORTH, 127.625, 217.875): 0.4, (roads.WEST, 127.125, 217.375): 0.6}),
        ((122.375, 1.375), roads.SOUTH, {(roads.WEST, 121.875, 0.875): 1.0}),
        ((373.625, 213.875), roads.EAST, {(roads.SOUTH, 374.125, 213.375): 1.0}),
    ],
)
def test_vehicles_turn_at_crossings_and_clockwise_at_the_edge(start_m, heading, outcomes):
    vehicles = roads.Vehicles(np.tile(start_m, (4000, 1, 1)), np.full((4000, 1), heading), np.full((4000, 1), 10.0))
    after = roads.driven(vehicles, KEYS, 0.1)
    ends, counts = np.unique(np.column_stack([after.headings, after.positions_m[:, 0]]), axis=0, return_counts=True)
    assert dict(zip(map(tuple, ends.tolist()), counts / 4000, strict=True)) == pytest.approx(outcomes, abs=0.025)


def test_shadowing_and_fading_have_the_published_statistics():
    channel = make_scenario("streets", speed_m_s=20).channel(4, 4, 0.1, 1)
    states = [channel.start(KEYS)]
    states.append(channel.advance(states[0], np.ones(4000, np.int64)))
    first, second = (state.shown["streets"] for state in states)
    before, after = first.slow.shadows_db, second.slow.shadows_db
    assert_equal(after[:, :, :4], after[:, :, :4].swapaxes(1, 2))
    for path, deviation, kept in (((0, 1), 3, np.exp(-4 / 10)), ((2, 4), 8, np.exp(-2 / 50)), ((3, 3), 3, 1)):
        assert_allclose(np.cov(before[:, *path], after[:, *path]) / deviation**2, [[1, kept], [kept, 1]], atol=0.06)
        assert np.corrcoef(before[:, *path], after[:, *path])[0, 1] == pytest.approx(kept, abs=0.1 * (1 - kept) + 1e-9)
    draws = np.hstack([first.fading.reshape(4000, -1), second.fading.reshape(4000, -1)])
    assert_allclose(np.quantile(draws, [0.1, 0.5, 0.99]), -np.log([0.9, 0.5, 0.01]), rtol=0.02)
    assert_allclose(np.corrcoef(draws.T), np.eye(160), atol=0.08)


def test_each_episode_is_a_new_drop_and_vehicles_move_between_payloads():
    env = started(V2X, 5, speed_m_s=30, deadline_slots=50, episode_length=100)
    first = env.unwrapped.network
    assert first == sample_network("streets", seed=5, speed_m_s=30)
    places = [(env.step([0] * 4), env.unwrapped.network.tx_positions_m)[1] for _ in range(50)]
    assert_allclose([np.abs(place - first.tx_positions_m).sum(axis=1) for place in places[-2:]], [[0] * 4, [1.5] * 4])
    env.reset()
    assert np.abs(env.unwrapped.network.tx_positions_m - first.tx_positions_m).max() > 20
    assert gym.make(V2X, deadline_slots=30).unwrapped.episode_length == 30


def test_the_score_counts_each_payload_at_its_deadline():
    kwargs = {"payload_bytes": 3000, "deadline_slots": 8, "episode_length": 20}
    env, delivered, uplinks = gym.make(V2X, split="test", **kwargs), [], []
    for episode in range(6):
        env.reset(seed=None if episode else 0)
        infos = [env.step(PolicyAgent("all-on", env).predict(None)[0])[4] for _ in range(20)]
        sent = np.array([info["rates"] for info in infos])
        delivered += [part.sum(axis=0) >= 24 for part in np.split(sent, [8, 16])]
        uplinks += [info["uplink_rates"].sum() for info in infos]
    row = evaluate(V2X, "all-on", episodes=6, env_kwargs=kwargs).results[0]
    assert 0 < row["score"] < 1 and (row["score"], row["uplink_mbit_s"]) == pytest.approx(
        (np.mean(delivered), np.mean(uplinks))
    )


def test_random_is_uniform_over_the_published_actions():
    env = started(V2X, n_vehicles=32)
    agent = PolicyAgent("random", env)
    counts = np.bincount(np.ravel([agent.predict(None)[0] for _ in range(250)]))
    assert_allclose(counts, np.full(16, 500), atol=75)
    assert "power=[0.0, -8.0" in evaluate(V2X, "random", episodes=1).results[0]["members"][0]


def test_sensing_does_not_herd():
    # Both links prefer band 0, where they would drown each other.
    network = Network([[[1000, 1000], [1000, 1000]], [[500, 1000], [1000, 500]]])

    def apart(seed, **options):
        policy = make_policy("sensing", seed=seed, **options)
        return [policy.allocate(network) for _ in range(40)][-1].sum(axis=1).tolist() == [1, 1]

    assert all(apart(seed) for seed in range(30)) and not all(apart(seed, chance=1) for seed in range(30))


def test_sensing_uses_only_paths_into_its_own_receiver():
    gain = 10 ** np.random.default_rng(0).uniform(0, 4, (3, 5, 5))
    for seed in range(20):
        other = np.where(np.arange(5) == 2, gain, gain[::-1])
        decisions = []
        for second in (gain, other):
            policy = make_policy("sensing", seed=seed, chance=1, margin_db=0)
            first = policy.allocate(Network(gain))
            decisions.append(policy.allocate(Network(second))[:, 2])
        sinrs = gain[:, 2, 2] / (1 + np.delete(first * gain[:, :, 2], 2, axis=1).sum(axis=1))
        assert_equal(decisions, [np.eye(3)[sinrs.argmax()]] * 2)


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        ({"n_links": 1}, "no neighbour"),
        ({"n_links": 6, "n_vehicles": 8}, "one setting"),
        ({"speed_m_s": [14, 10]}, "slowest, fastest"),
        ({"payload_bytes": 0}, "payload_bytes=0"),
        ({"scenario": "dense"}, "scenario='streets'"),
        ({"task": "fair", "scenario": "dense", "observation": "sidelink"}, "scenario='streets'"),
        ({"fading": "rayleigh"}, "fading= does not fit StreetScenario"),
        ({"network": [[1]]}, "network= does not fit StreetScenario"),
        ({"action": {"name": "sidelink", "levels_db": [23]}}, "at most 0"),
    ],
)
def test_bad_settings(kwargs, message):
    with pytest.raises(ValueError, match=message):
        gym.make(V2X, **kwargs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("payloads", "delivered", "error", "uplinks"), [(2, 0.763, 0.009, 32.2), (6, 0.542, 0.012, 28.9)]
)
def test_random_actions_score_as_in_the_authors_code(payloads, delivered, error, uplinks):
    """On so many drops that only their error counts."""
    envs, mbit_s = gym.make_vec(V2X, 20_000, payload_bytes=1060 * payloads), 0.0
    envs.reset(seed=0), envs.action_space.seed(0)
    for _ in range(100):
        info = envs.step(envs.action_space.sample())[-1]
        mbit_s += info["uplink_rates"].sum(axis=1).mean() / 100
    assert info["delivered"].mean() == pytest.approx(delivered, abs=2 * error)
    assert mbit_s == pytest.approx(uplinks, abs=2 * 0.4)


@pytest.mark.slow
def test_central_search_scores_as_in_the_authors_code():
    row = evaluate(V2X, "max-v2v", episodes=1000).results[0]
    # The score's error is that of 100 of our drops: theirs met too few failures to show it.
    for name, theirs, their_error in (("score", 0.998, 0.004), ("uplink_mbit_s", 37.1, 0.9)):
        assert row[name] == pytest.approx(theirs, abs=2 * np.hypot(their_error, np.ptp(row["intervals"][name]) / 4))
