import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

import tin_gym
from tests.literal import antennas as literal
from tin_gym import Network, PolicyAgent, Transmission
from tin_gym.envs.batch import BatchEnv
from tin_gym.envs.registration import registered_kwargs
from tin_gym.envs.settings import make_settings

CELLS = {"scenario": {"name": "hex-cells", "n_cells": 2, "inradius_m": 1500.0}, "n_links": 5, "n_antennas": 2}
SHARED = {**CELLS, "shared_transmitters": True}
GAUSS_MARKOV = {"name": "rayleigh", "model": "gauss-markov", "doppler_hz": 60.0}


def literal_rates(env, known, true, power, beams):
    """The rates and the shared powers, where `beams` may hold None for the env's rule."""
    settings = env.settings
    transmitters = known.transmitters if settings.shared_transmitters else range(len(power))
    power = literal.shared(power, transmitters)
    if beams[0] is None:
        beams = literal.rule_beams(known.channels, power, transmitters, settings.beams)
    plain = Network(literal.gains(true, beams), known.snr_gap_db, sinr_cap_db=settings.sinr_cap_db)
    return plain.rates(power, settings.rate_model), power


@given(
    seed=st.integers(0, 999),
    task=st.sampled_from(["fair", "queue", "min-rate", "fixed", "cellular"]),
    protocol=st.sampled_from(["central", "turns", "simultaneous"]),
    action=st.sampled_from(["binary", "codebook", "beams"]),
    sharing=st.sampled_from([{}, {"shared_transmitters": True}, {"shared_transmitters": True, "beams": "slnr"}]),
    scoring=st.sampled_from([{}, {"rate_model": "gdof"}, {"rate_model": "nr"}, {"sinr_cap_db": 10.0}]),
    changes=st.sampled_from(
        [{}, {"fading": "rician", "csi_delay_slots": 2}, {"fading": GAUSS_MARKOV, "csi_error_db": 2.0}]
    ),
)
def test_beams_follow_the_known_channel_and_rates_the_true_one(seed, task, protocol, action, sharing, scoring, changes):
    env = gym.make(
        "TinGym/Fair-v0", task=task, protocol=protocol, action=action, **CELLS | sharing | scoring | changes
    ).unwrapped
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(3):
        known, true, weights = env.network, env._batch.simulator.channel.antennas["channels"][0], env.weights
        assert known.gain == pytest.approx(literal.gains(known.channels, known.channels.diagonal().T.conj()))
        chosen, paid = [literal.decoded(action, np.zeros(4) if action == "beams" else 0, 2)] * 5, 0.0
        for _ in range(5 if protocol == "turns" else 1):
            links, numbers = [env.turn.link] if env.turn else range(5), env.action_space.sample()
            for link, choice in zip(links, np.reshape(numbers, (len(links), -1)), strict=True):
                chosen[link] = literal.decoded(action, choice if action == "beams" else choice[0], 2)
            observation, reward, _, _, info = env.step(numbers)
            rates, power = literal_rates(env, known, true, *zip(*chosen, strict=True))
            assert info["rates"] == pytest.approx(rates, rel=1e-7, abs=1e-9)
            assert info["power"] == pytest.approx(power)
            assert observation in env.observation_space
            paid += reward
        if protocol == "turns" and task != "queue":
            assert paid * (weights * known.scored_solo_rates).max() == pytest.approx(weights @ rates, abs=1e-7)


@pytest.mark.parametrize(
    "kwargs", [CELLS | {"action": "codebook"}, SHARED | {"beams": "slnr"}, SHARED | {"action": "beams"}]
)
def test_difference_credit_counts_the_shares_and_beams_that_a_silence_frees(kwargs):
    envs = gym.make_vec("TinGym/Fair-v0", 1, protocol="simultaneous", credit="difference", reward="sum_rate", **kwargs)
    envs.reset(seed=0)
    envs.action_space.seed(1)
    actions = envs.action_space.sample()
    _, rewards, _, _, info = copy.deepcopy(envs).step(actions)
    for link in range(5):
        without = actions.reshape(5, -1).copy()
        without[link] = 0
        rest = copy.deepcopy(envs).step(without.reshape(actions.shape))[4]["rates"].sum()
        assert rewards[0, link] == pytest.approx(info["rates"].sum() - rest, abs=1e-9)


def coefficients(n_slots, **kwargs):
    """[slots, 2 (true, known), envs, paths, antennas] around mean gains of 1."""
    envs = gym.make_vec("TinGym/Fair-v0", 200, network=Network(np.ones((3, 3))), n_antennas=2, **kwargs)
    envs.reset(seed=0)
    found = []
    for _ in range(n_slots):
        channel = envs._batch.simulator.channel
        found.append([channel.antennas["channels"], channel.known_antennas["channels"]])
        envs.step(np.ones((200, 3), int))
    return np.reshape(found, (n_slots, 2, 200, 9, 2))


@pytest.mark.parametrize("model", ["jakes", "gauss-markov"])
def test_coefficients_are_rayleigh_and_move_as_the_fading_says(model):
    true, known = coefficients(6, fading=GAUSS_MARKOV | {"model": model}, csi_delay_slots=2).swapaxes(0, 1)
    assert np.array_equal(known[2:], true[:-2])
    assert np.mean(abs(true) ** 2) == pytest.approx(1.0, abs=0.04)
    assert np.mean(abs(true) ** 4) == pytest.approx(2.0, abs=0.2)
    assert abs(np.mean(true[..., 0] * true[..., 1].conj())) < 0.05
    turn = 2 * np.pi * 60 * 0.002
    for lag in (1, 3):
        expected = j0(turn * lag) if model == "jakes" else j0(turn) ** lag
        assert np.mean(true[lag:] * true[:-lag].conj()).real == pytest.approx(expected, abs=0.04)


def test_without_fading_they_stand_still_and_errors_have_their_size():
    true, known = coefficients(3, csi_error_db=2.0).swapaxes(0, 1)
    assert np.array_equal(true[0], true[2])
    assert np.std(20 * np.log10(abs(known / true))) == pytest.approx(2.0, rel=0.03)
    assert not np.array_equal(known[0], known[1])


@pytest.mark.parametrize("env_id", ["TinGym/Beams-v0", "TinGym/Downlink-v0"])
def test_an_env_in_a_batch_is_the_env_alone_even_out_of_step(env_id):
    kwargs = {"protocol": "turns", "n_links": 4, "csi_delay_slots": 1}
    envs, alone = gym.make_vec(env_id, 2, **kwargs), gym.make(env_id, **kwargs)
    envs.reset(seed=0)
    envs.step(np.ones(2, int))
    rows, _ = envs.reset(seed=[None, 7], options={"reset_mask": np.array([False, True])})
    assert np.array_equal(rows[1], alone.reset(seed=7)[0])
    for _ in range(13):
        actions = envs.action_space.sample()
        (rows, rewards, *_), (row, reward, *_) = envs.step(actions), alone.step(actions[1])
        assert rows[1] == pytest.approx(row, abs=1e-6)
        assert rewards[1] == pytest.approx(reward)


def test_a_given_network_is_played_as_it_is_and_a_transmitters_links_have_one_channel():
    network = gym.make("TinGym/Downlink-v0").unwrapped
    network.reset(seed=0)
    network = network.network
    assert np.array_equal(network.channels[0], network.channels[7])
    assert not np.array_equal(network.channels[0], network.channels[8])
    env = gym.make("TinGym/Fair-v0", network=network, beams="slnr").unwrapped
    env.reset()
    assert np.array_equal(env.network.channels, network.channels)
    assert env.step(np.ones(24))[4]["rates"] == pytest.approx(network.rates(np.ones(24), beams="slnr"))


def test_links_share_a_transmitter_without_antennas():
    network = Network(np.array([[9.0, 3.0, 0.0], [9.0, 3.0, 0.0], [0.0, 0.0, 1.0]]), transmitters=[4, 4, 1])
    expected = np.log2(1 + np.array([4.5 / 5.5, 1.5 / 2.5, 1.0]))
    assert network.rates([1, 1, 1]) == pytest.approx(expected)
    assert tin_gym.rollout("SumRate-v0", "all-on", env_kwargs={"network": network})["rate"].tolist() == pytest.approx(
        expected
    )
    assert (
        tin_gym.evaluate("Fair-v0", "all-on", episodes=1, env_kwargs={"network": network}).tasks["TinGym/Fair-v0"][
            "optimum"
        ]
        is None
    )


@pytest.mark.parametrize("env_id", ["TinGym/Beams-v0", "TinGym/Downlink-v0"])
@pytest.mark.parametrize("protocol", ["turns", "simultaneous"])
def test_a_row_shows_nothing_that_its_link_may_not_know(env_id, protocol):
    batch = BatchEnv(make_settings(**registered_kwargs(env_id) | {"protocol": protocol, "n_links": 9}))
    batch.reset(batch.simulator.all_rows, [0])
    batch.action_space.seed(0)
    for _ in range(9 + 2):
        batch.step(np.array([batch.action_space.sample()]))
    view, rng = batch.view().copy(), np.random.default_rng(0)
    link = view.turn.link[0] if protocol == "turns" else 0
    is_hidden = np.ones((9, 9), bool)
    if protocol == "turns":  # Paths from other transmitters, as far as those have not chosen to send.
        transmitters = view.antennas.get("transmitters", [np.arange(9)])[0]
        is_hidden[np.isin(transmitters, transmitters[[link, *np.flatnonzero(view.turn.power[0])]])] = False
        np.fill_diagonal(is_hidden, False)
    else:
        view.weights[0, 1:] *= 7.0
    is_hidden[:, link] = False
    view.antennas["channels"][0, is_hidden] *= 5 * rng.standard_normal((is_hidden.sum(), 1))
    view.gain[0, is_hidden] *= 9.0
    actions = np.ones((1, 9))
    assert np.array_equal(
        *(batch.action.powers(actions, one if batch.action.reads_view else one.gain)[1] for one in (view, batch.view()))
    )
    seen, changed = batch.observe()[0], batch._observation.encode(view)[0]
    assert np.array_equal(seen, changed) if protocol == "turns" else np.array_equal(seen[link], changed[link])


@pytest.mark.parametrize("policy", ["beam-search", "predictive(scheduler=beam-wmmse)", "greedy-users", "flashlinq"])
@pytest.mark.parametrize("protocol", ["central", "turns"])
def test_a_policy_scores_alike_in_the_benchmark_and_in_a_users_loop(policy, protocol):
    kwargs = SHARED | {"action": "codebook", "fading": "rayleigh", "csi_delay_slots": 1, "episode_length": 4}
    kwargs |= {"power_limits": [{"name": "battery", "capacity": 3}]}
    frame = tin_gym.rollout("Fair-v0", policy, env_kwargs=kwargs)
    assert (frame["power"] <= frame["max_power"]).all()
    made = tin_gym.make_policy("predictive", scheduler="beam-wmmse") if "(" in policy else policy
    env = gym.make("TinGym/Fair-v0", split="test", protocol=protocol, **kwargs)
    agent, rates, _ = PolicyAgent(made, env), [], env.reset(seed=0)
    while len(rates) < 4:
        info = env.step(agent.predict(env.observation_space.sample())[0])[4]
        rates += [info["rates"]] * info.get("slot_ended", True)
    if policy != "flashlinq" or protocol == "central":  # In turns, FlashLinQ follows the env's order.
        assert np.ravel(rates) == pytest.approx(frame["rate"].to_numpy())


def test_no_player_escapes_the_codebook_or_brings_beams_where_the_env_takes_none():
    class AnyBeams:
        env_kwargs = {"protocol": "central", "action": "beams"}  # noqa: RUF012

        def __call__(self, observation):
            return np.tile([0.9, 0.1, 0.0, 0.3], 5)

    rounded = tin_gym.rollout("SumRate-v0", AnyBeams(), env_kwargs=CELLS | {"action": "codebook"})
    env = gym.make("TinGym/SumRate-v0", split="test", **CELLS).unwrapped
    env.reset(seed=0)
    nearest = max(literal.codebook(2, 4), key=lambda beam: abs(np.vdot(beam, [0.9, 0.1 + 0.3j])))
    assert rounded["rate"].tolist() == pytest.approx(env.network.rates(np.ones(5), beams=[nearest] * 5))
    for player in (AnyBeams(), "beam-wmmse", lambda network, weights: Transmission(np.ones(5), np.ones((5, 2)))):
        with pytest.raises(ValueError, match=r"action='?beams"):
            tin_gym.evaluate("SumRatePower-v0", player, env_kwargs=CELLS)


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        (CELLS | {"n_bands": 2}, "several bands"),
        (CELLS | {"protocol": "rounds"}, "does not support antennas"),
        (CELLS | {"beams": "slnr"}, "no effect"),
        ({"shared_transmitters": True}, "no effect"),
        ({"action": "codebook"}, "n_antennas"),
        ({"scenario": "streets", "n_bands": 1, "n_antennas": 2}, "this scenario"),
        ({"network": Network.from_channels(np.ones((2, 2, 3))), "n_antennas": 2}, r"\[2, 3\] antennas"),
        ({"scenario": lambda rng, n: Network.from_channels(np.ones((n, n, 3)))}, "n_antennas=3"),
        ({"scenario": lambda rng, n: Network(np.eye(n), transmitters=[0] * n)}, "shared_transmitters=True"),
    ],
)
def test_what_is_not_supported_is_refused(kwargs, message):
    with pytest.raises(ValueError, match=message):
        gym.make("TinGym/Fair-v0", **kwargs).reset()


def test_a_network_refuses_gains_that_are_not_its_channels_and_beams_without_a_direction():
    network = Network.from_channels(np.ones((2, 2, 2)))
    with pytest.raises(ValueError, match="from_channels"):
        dataclasses.replace(network, gain=np.eye(2))
    with pytest.raises(ValueError, match="link 1 sends"):
        network.rates([1, 1], beams=[[1, 0], [0, 0]])
    assert network.rates([1, 0], beams=[[1e-200, 1e-200], [0, 0]]) == pytest.approx([np.log2(3), 0])
