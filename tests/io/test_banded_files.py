"""Files of networks on several bands."""

import numpy as np
import pytest
from scipy.io import savemat

from tests.io.test_readers import read
from tin_gym import Network, load_networks, make_policy, sample_network, save_networks
from tin_gym.cli import main

GAIN = sample_network(n_links=7, seed=0, side_m=110).gain * np.random.default_rng(0).exponential(size=(3, 7, 7))


def test_saving_keeps_bands_and_caps(tmp_path):
    networks = Network(GAIN), sample_network("streets", seed=0), Network([[5.0]], sinr_cap_db=3), Network(GAIN[0])
    save_networks(tmp_path / "all.npz", networks)
    assert load_networks(tmp_path / "all.npz") == networks
    save_networks(tmp_path / "plain.npz", networks[3])
    assert '"version": 1' in str(np.load(tmp_path / "plain.npz")["tin_gym"])


def test_an_option_names_a_files_band_axis(tmp_path):
    stack = np.array([GAIN, 2 * GAIN])
    np.save(tmp_path / "one.npy", GAIN)
    np.save(tmp_path / "stack.npy", stack)
    savemat(tmp_path / "stack.mat", {"g": stack.transpose(3, 2, 1, 0), "distances": np.ones((7, 7)), "K": 7})
    np.savetxt(tmp_path / "one.csv", GAIN.reshape(-1, 7), delimiter=",")
    assert read(tmp_path / "one.npy") == tuple(map(Network, GAIN))
    for name in ("one.npy", "one.csv"):
        assert read(tmp_path / name, band_axis="first") == (Network(GAIN),)
    assert read(tmp_path / "stack.npy", band_axis=1) == tuple(map(Network, stack))
    assert read(tmp_path / "stack.mat", band_axis=2, rows="rx") == tuple(map(Network, stack))
    stack[1, 2, 0, 3] = -1
    np.save(tmp_path / "wrong.npy", stack)
    for name, options, message in (
        ("stack.npy", {}, "name it with band_axis"),
        ("one.npy", {"band_axis": "last"}, "and not K x K"),
        ("one.npy", {"band_axis": 3}, "does not fit shape"),
        ("one.csv", {"band_axis": "last"}, "below one another"),
        ("wrong.npy", {"band_axis": 1}, "matrix 6, row 1, column 4 is -1"),
    ):
        with pytest.raises(ValueError, match=message):
            load_networks(tmp_path / name, **options)


@pytest.mark.slow
def test_the_commands_take_a_banded_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("gains.npy", GAIN)
    for command in ("inspect gains.npy", "bench --env SumRate-v0 --policy exhaustive --networks gains.npy"):
        with pytest.raises(SystemExit, match="0"):
            main([*command.split(), "--band-axis", "first", "--rows", "tx"])
    printed, network = capsys.readouterr().out, Network(GAIN)
    assert "1, of 7 links on 3 bands" in printed and (tmp_path / "gains-inspect.png").exists()
    assert f"{network.rates(make_policy('exhaustive').allocate(network)).sum():.3f}" in printed
