"""The dataset of networks, their graphs, and the gradient of stepped rates."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from torch.utils.data import DataLoader

import tin_gym
from tests.strategies import generators
from tin_gym import Network
from tin_gym._support.nr_mcs import EFFICIENCIES, THRESHOLDS
from tin_gym.learn import NetworkDataset, to_graph, to_graphs, torch_rates
from tin_gym.learn.rates import NR_GAP

ENVS = [
    ("TinGym/SumRate-v0", {"scenario": "cui-shen-yu", "n_links": 5, "weights": [1, 2, 3, 4, 5]}),
    ("TinGym/Fair-v0", {"n_links": 3, "n_bands": 2, "fading": "rayleigh", "csi_error_db": 3, "rate_model": "nr"}),
    ("TinGym/Cellular-v0", {"csi_delay_slots": 2}),
    ("TinGym/V2X-v0", {}),
    ("MinRate-v0", {"rate_model": "gdof"}),
]


@pytest.mark.parametrize(("env_id", "kwargs"), ENVS)
def test_an_item_is_the_first_slot_of_the_benchmarks_episode(env_id, kwargs):
    dataset = NetworkDataset(env_id, 4, split="test", seed=3, dtype=torch.float64, **kwargs)
    item, network = dataset[2], dataset.network(-2)
    first = tin_gym.rollout(env_id, "all-on", seed=3, episode=2, env_kwargs={**kwargs, "episode_length": 9}).query(
        "slot == 0"
    )
    power = tin_gym.make_policy("all-on").allocate(network)
    rates = torch_rates(item["true_gain"], torch.tensor(power), item["snr_gap_db"], **dataset.rate_options)
    assert rates.numpy() == pytest.approx(first["rate"].to_numpy(), rel=1e-12) and rates.any()
    assert np.array_equal(item["gain"], network.gain) and item["weights"].tolist() == first["weight"].tolist()


@pytest.mark.parametrize("n_workers", [0, 2])
def test_items_do_not_depend_on_the_loader(n_workers):
    dataset = NetworkDataset("SumRate-v0", 11, n_links=3, fading="rayleigh")
    order = np.random.default_rng(0).permutation(11).tolist()
    loader = DataLoader(dataset, 4, sampler=order, num_workers=n_workers)
    for _ in range(2):
        assert torch.equal(
            torch.cat([batch["gain"] for batch in loader]), torch.stack([dataset[n]["gain"] for n in order])
        )
    assert len(list(dataset)) == 11


def test_splits_and_seeds_share_no_network():
    datasets = [
        NetworkDataset("SumRate-v0", 20, split=split, seed=seed) for split in ("train", "test") for seed in (0, 1)
    ]
    assert len({item["gain"][0, 0].item() for dataset in datasets for item in dataset}) == 80


def test_a_users_file_comes_in_its_order(tmp_path):
    networks = [tin_gym.sample_network(n_links=3, seed=seed) for seed in range(3)]
    tin_gym.save_networks(tmp_path / "mine.npz", networks)
    for source in (tmp_path / "mine.npz", str(tmp_path / "mine.npz"), {"path": str(tmp_path / "mine.npz")}, networks):
        dataset = NetworkDataset(source)
        assert [dataset.network(n) for n in range(len(dataset))] == networks


@pytest.mark.parametrize(
    ("arguments", "kwargs", "message"),
    [
        (["SumRate-v0"], {}, "give the dataset a size"),
        (["SumRate-v0", 0], {}, "size"),
        (["SumRat-v0", 1], {}, "SumRate"),
        (["SumRate-v0", 1], {"split": "val"}, "validation"),
        (["SumRate-v0", 1], {"dtype": torch.float16}, "dtype"),
        (["SumRate-v0", 1], {"trace": [[[100.0]], [[200.0]]]}, "network="),
        (["none.mat"], {}, "does not exist"),
    ],
)
def test_a_bad_dataset_is_named(arguments, kwargs, message):
    with pytest.raises(ValueError, match=message):
        NetworkDataset(*arguments, **kwargs)


@given(generators)
@settings(max_examples=30)
def test_a_graph_equals_its_literal_definition(rng):
    from torch_geometric.data import Batch  # Ray's environment collects this file too, and lacks it.

    n_bands, n_links, n_neighbours = rng.integers(1, 3), rng.integers(1, 6), rng.choice([None, 0, 1, 2, 9])
    gains, weights = 10 ** rng.uniform(-2, 8, (2, n_bands, n_links, n_links)), rng.uniform(0, 9, (2, n_links))
    graphs = [to_graph(Network(gain), own, n_neighbours) for gain, own in zip(gains, weights, strict=True)]

    def scaled(gain):
        return np.log2(1 + gain) / 20 - 0.5

    gain, edges = gains[0], []
    for j in range(n_links):
        loudest = sorted(set(range(n_links)) - {j}, key=lambda i: -gain[:, i, j].max())
        edges += [[i, j] for i in sorted(loudest[:n_neighbours])]
    graph = graphs[0]
    assert graph.validate() and graph.num_nodes == n_links and graph.edge_index.T.tolist() == edges
    for edge, (i, j) in enumerate(edges):
        assert graph.edge_gain[edge].reshape(-1).numpy() == pytest.approx(gain[:, i, j], rel=1e-6)
        assert graph.edge_attr[edge].numpy() == pytest.approx(scaled(np.r_[gain[:, i, j], gain[:, j, i]]), abs=1e-6)
    expected = np.column_stack([weights[0] / weights[0].mean(), scaled(gain.diagonal(0, 1, 2).T)])
    assert graph.x.numpy() == pytest.approx(expected, abs=1e-5)
    at_once, loaded = to_graphs(gains, weights, n_neighbours), Batch.from_data_list(graphs)
    assert set(at_once.keys()) == set(loaded.keys())
    assert all(torch.allclose(at_once[key], loaded[key], atol=1e-6) for key in at_once.keys())  # noqa: SIM118


def test_a_graph_takes_an_item_and_refuses_what_is_no_network():
    item = NetworkDataset("SumRate-v0", 1, n_links=2, weights=[1, 3])[0]
    assert to_graph(item).x[:, 0].tolist() == [0.5, 1.5] and to_graph(item, [0, 0]).x[:, 0].tolist() == [0, 0]
    for arguments, message in [([-np.eye(2)], "not dB"), ([np.ones((2, 3))], "square"), ([np.eye(2), [1]], "weights")]:
        with pytest.raises(ValueError, match=message):
            to_graph(*arguments)


def test_stepped_rates_follow_the_gradient_of_a_shannon_curve_through_the_steps():
    assert np.log2(1 + THRESHOLDS / NR_GAP) == pytest.approx(EFFICIENCIES[1:], abs=0.5)
    snrs = torch.tensor([0.01, 5.0, 50.0, 2 * THRESHOLDS[-1]], dtype=torch.float64)
    power = torch.ones(4, dtype=torch.float64, requires_grad=True)
    rates = torch_rates(torch.diag(snrs), power, rate_model="nr")
    rates.sum().backward()
    assert rates.tolist() == Network(np.diag(snrs.numpy())).rates(np.ones(4), "nr").tolist()
    assert power.grad.numpy() == pytest.approx([*(snrs / (NR_GAP + snrs) / np.log(2))[:3].tolist(), 0.0])


def test_an_id_with_a_dot_is_no_file():
    tin_gym.register_env("Mine/At2.4GHz-v0", n_links=3)
    assert NetworkDataset("Mine/At2.4GHz-v0", 1)[0]["gain"].shape == (3, 3)
