"""The published figures, the files and torch."""

import itertools
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import tin_gym
from tin_gym import Network, load_networks, make_policy, save_networks

FIXTURE = Path(__file__).parents[1] / "fixtures" / "networks-v3.npz"
CHANNELS = np.arange(18).reshape(3, 3, 2) * (1 + 0.5j) - 4
STORED = (
    Network.from_channels(CHANNELS, [0, 0, 5], snr_gap_db=2.0),
    Network(np.eye(2), transmitters=[1, 1]),
    Network(np.ones((2, 3, 3))),
)


def random_network(seed, transmitters=(0, 0, 1, 2), **others):
    rng = np.random.default_rng(seed)
    return Network.from_channels(
        3 * rng.standard_normal((4, 4, 4)).view(complex)[list(transmitters)], transmitters, **others
    )


def test_one_transmitter_matches_the_reference(reference_dir):
    stored = np.load(file := reference_dir / "downlink.npz")
    networks = load_networks(file, variable="channels", antenna_axis="last", transmitters="0,0,0,0")
    for rule in ("matched", "slnr"):
        assert [one.rates(np.ones(4), beams=rule).sum() for one in networks] == pytest.approx(
            stored[f"{rule}_sum_rate"]
        )
    policy = make_policy("beam-wmmse")
    assert [one.rates(policy.allocate(one)).sum() for one in networks] == pytest.approx(
        stored["wmmse_sum_rate"], abs=1e-3
    )


def test_nineteen_cells_match_the_reference(reference_dir):
    stored = np.load(file := reference_dir / "beams.npz")
    assert pytest.approx(stored["codebook"]) == gym.make("TinGym/Beams-v0").unwrapped.settings.action_on_bands.beams.T
    networks, best_own = load_networks(file, antenna_axis="last", rows="tx"), make_policy("beam-search", sweeps=0)
    assert [one.rates(best_own.allocate(one)).mean() for one in networks] == pytest.approx(
        stored["greedy_mean_rate"], abs=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(("n_users", "sum_rates"), [(4, [4.77, 8.49, 9.85, 9.85]), (16, [5.01, 5.56, 13.18, 12.71])])
def test_drawn_channels_give_the_sum_rates_of_an_independent_model(n_users, sum_rates):
    kwargs = {
        "network": Network(np.full((n_users, n_users), 10.0), transmitters=[0] * n_users),
        "n_antennas": 4,
        "action": "beams",
    }
    rows = tin_gym.evaluate("SumRate-v0", "all-on", episodes=800, env_kwargs=kwargs).results
    rows += tin_gym.evaluate(
        "SumRate-v0",
        ["all-on", "greedy-users", "beam-wmmse(equal_start=true)"],
        episodes=800,
        env_kwargs=kwargs | {"beams": "slnr"},
    ).results
    assert [row["score"] for row in rows] == pytest.approx(sum_rates, abs=0.15)


@pytest.mark.slow
def test_new_drops_give_the_mean_rates_of_an_independent_model():
    policies, kwargs = ["all-on", "beam-search(sweeps=1)", "beam-search"], {"episode_length": 2}
    rows = tin_gym.evaluate("Beams-v0", policies, episodes=400, env_kwargs=kwargs).results
    rows += tin_gym.evaluate("Beams-v0", "beam-wmmse", episodes=400, env_kwargs=kwargs | {"action": "beams"}).results
    assert [row["score"] for row in rows] == pytest.approx([5.76, 6.64, 6.86, 7.36], abs=0.15)


@pytest.mark.parametrize("scoring", [{}, {"rate_model": "gdof"}, {"sinr_cap_db": 3.0, "snr_gap_db": 2.0}])
@pytest.mark.parametrize("seed", range(4))
def test_no_single_change_improves_what_the_search_finds(seed, scoring):
    network, weights = random_network(seed, **scoring), np.arange(1.0, 5.0)
    found = make_policy("beam-search", sweeps=100).allocate(network, weights)
    for link, beam, level in itertools.product(range(4), [[1, 1], [1, -1], [1, 1j], [1, -1j]], range(5)):
        power, beams = found.power.copy(), found.beams.copy()
        power[link], beams[link] = level / 4, beam
        assert weights @ network.rates(power, beams=beams) <= weights @ network.rates(found) + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_wmmse_rises_and_keeps_each_transmitters_limit(seed):
    network, weights = random_network(seed, (1, 0, 1, 2), snr_gap_db=3.0), np.arange(1.0, 5.0)
    sent = [make_policy("beam-wmmse", rounds=rounds).allocate(network, weights) for rounds in range(1, 12)]
    assert np.diff([weights @ network.rates(one) for one in sent]).min() > -1e-9
    assert max(one.power[[0, 2]].sum() for one in sent) < 1 + 1e-9


def test_version_3_opens_whole(tmp_path):
    save_networks(tmp_path / "new.npz", STORED)
    assert load_networks(FIXTURE) == load_networks(tmp_path / "new.npz") == STORED


def test_channels_load_from_any_order_of_axes(tmp_path):
    stack = np.array([CHANNELS * n for n in range(1, 6)])
    for order, options in (
        ((0, 1, 2, 3), {"antenna_axis": "last", "rows": "tx"}),
        ((3, 2, 1, 0), {"antenna_axis": "first", "rows": "rx", "stack_axis": "last"}),
        ((0, 2, 3, 1), {"antenna_axis": 2, "rows": "rx"}),
    ):
        np.save(tmp_path / "h.npy", 1e-5 * stack.transpose(order))
        networks = load_networks(tmp_path / "h.npy", tx_power_dbm=20, noise_dbm=-80, **options)
        assert np.array([network.channels for network in networks]) == pytest.approx(stack)
    np.save(tmp_path / "h.npy", CHANNELS[:2])
    (network,) = load_networks(tmp_path / "h.npy", antenna_axis="last", rows="tx", transmitters=[0, 1, 0])
    assert network == Network.from_channels(CHANNELS[[0, 1, 0]], [0, 1, 0])
    for options, message in (({"rows": "tx"}, "2 transmitters and 3 receivers"), ({"transmitters": "0,1,0"}, "rows=")):
        with pytest.raises(ValueError, match=message):
            load_networks(tmp_path / "h.npy", antenna_axis="last", **options)


@pytest.mark.parametrize("beams", ["matched", "slnr", np.arange(8).reshape(4, 2) - 3j])
def test_torch_gives_the_networks_rates_and_gradients_through_the_beams(beams):
    torch = pytest.importorskip("torch")
    from tin_gym.learn import NetworkDataset, torch_rates

    network, power = random_network(0), torch.tensor([0.9, 0.6, 0.3, 1.0], dtype=torch.float64)
    item = NetworkDataset(network, dtype=torch.float64)[0]

    def rates(power, beams=beams):
        return torch_rates(item["true_channels"], power, beams=beams, transmitters=item["transmitters"])

    given = (0.99 * power.requires_grad_(),) + (
        () if isinstance(beams, str) else (torch.tensor(beams, requires_grad=True),)
    )
    assert rates(*given).detach().numpy() == pytest.approx(network.rates(given[0].detach().numpy(), beams=beams))
    assert torch.autograd.gradcheck(rates, given)


@pytest.mark.parametrize("length", [2.0**-1070, 2.0**-600, 2.0**1020])
def test_a_beam_of_any_length_gives_the_same_rates(length):
    """WMMSE shrinks the beams of silent links until they underflow."""
    torch = pytest.importorskip("torch")
    from tin_gym.learn import torch_rates

    network, power, beams = random_network(0), np.full(4, 0.25), np.array([[1, 2j], [3, -1], [1j, 0], [2, 2]])
    expected = network.rates(power, beams=beams)
    assert network.rates(power, beams=beams * length) == pytest.approx(expected)
    parts = torch.tensor(network.channels), torch.tensor(power)
    assert torch_rates(*parts, beams=torch.tensor(beams * length)).numpy() == pytest.approx(expected)
