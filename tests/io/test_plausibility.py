"""What makes no physical sense is refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import io

from tests.io.test_headings import refusal, table
from tests.io.test_measured import EXPECTED, PAIRS, RSSI, in_db
from tests.io.test_readers import GAIN, gains, written

DISTANCES = [[20, 120, 140], [100, 25, 90], [130, 80, 15]]
RADIO = {"tx_power_dbm": 20, "noise_dbm": -95}


@pytest.mark.parametrize("head", ["x,y,z", "Lat,Lon,Height", "pos_x,pos_y,speed", "Distance (m)"])
def test_places_are_no_gains_until_that_is_confirmed(tmp_path, head):
    path = written(tmp_path, f"{head}\n" + table(DISTANCES))
    assert "speaks of positions or distances" in refusal(path, rows="tx")
    assert_equal(gains(path, layout="matrices"), [DISTANCES])


def test_rows_and_columns_must_agree_in_name_or_be_unlike(tmp_path):
    path = written(tmp_path, ",A,B,weight\nA,90,2,1\nB,3,80,2\nnoise,1,1,7")
    assert "only a row or a column is named 'noise'" in refusal(path)
    assert gains(path, layout="matrices").shape == (1, 3, 3)
    text = table([["", "u", "v", "w"], *([name, *row] for name, row in zip("ABC", GAIN, strict=True))])
    assert_equal(gains(written(tmp_path, text)), [GAIN])


@pytest.mark.parametrize(
    ("head", "values", "message"),
    [
        ("path_loss", 10 ** (-RSSI / 10), "200 dB below the noise"),
        ("rssi", 10 * RSSI, "200 dB below the noise"),
        ("rssi", np.where(RSSI == -90, 127, RSSI), "row 7, column 3 is 127"),
        ("gain", np.where(RSSI == -90, 2500, 1e-8), "row 7, column 3 is 2500"),
    ],
)
def test_levels_that_no_radio_has(tmp_path, head, values, message):
    path = written(tmp_path, f"tx,rx,{head}\n" + table((i, j, values[i, j]) for i, j in PAIRS))
    assert message in refusal(path, **RADIO)


def test_an_snr_of_800_db(tmp_path):
    assert "row 2, column 3 is 800, too much" in refusal(written(tmp_path, "tx,rx,snr\n0,0,800"))


@pytest.mark.parametrize(("unit", "sign"), [("dbm", 1), ("db", 1), ("path-loss", -1)])
def test_a_zero_among_decibels_is_a_gap_only_on_request(tmp_path, unit, sign):
    path = written(tmp_path, table(sign * np.where(RSSI == -90, 0, RSSI)))
    options = {"unit": unit, "tx_power_dbm": 0, "noise_dbm": -95}
    assert "0, and no real path has 0 dB" in refusal(path, **options)
    assert_allclose(gains(path, missing=sign * -90, **options), [EXPECTED])


def test_a_flattened_matrix_between_nodes_needs_its_links_too(tmp_path):
    path = written(tmp_path, "0,1e-8,1e-9,0")
    assert "between nodes" in refusal(path, layout="flat-rows", **RADIO)
    assert_allclose(in_db(path, layout="flat-rows", links="1>0", tx_power_dbm=0), [[[-90]]])


@pytest.mark.parametrize("name", ["rssi", "rx_power", "Prx"])
def test_a_received_power_already_holds_the_transmit_power(tmp_path, name):
    io.savemat(tmp_path / "w.mat", {name: 10 ** (RSSI / 10)})
    assert "already holds the transmit power" in refusal(tmp_path / "w.mat", unit="linear", **RADIO)
    assert_allclose(gains(tmp_path / "w.mat", unit="mw", **RADIO), [EXPECTED])


def test_totals_in_other_places(tmp_path):
    totals = np.block([[GAIN.sum(), GAIN.sum(axis=0)], [GAIN.sum(axis=1)[:, None], GAIN]])
    assert "the first row and column are like totals" in refusal(written(tmp_path, table(totals)))
    for line in ("Total,Total,-682", "Average,,-72"):
        path = written(tmp_path, "tx,rx,rssi\n" + table((i, j, RSSI[i, j]) for i, j in PAIRS) + f"\n{line}")
        assert_allclose(gains(path, noise_dbm=-95), [EXPECTED])


def test_the_ends_of_every_path_are_not_the_ends_of_links(tmp_path):
    path = written(tmp_path, "tx_x,tx_y,rx_x,rx_y\n" + table((50 * i, 0, 50 * j, 20) for i, j in PAIRS))
    assert "3 transmitters and 3 receivers" in refusal(path)
    assert gains(path, layout="positions").shape == (1, 9, 9)
    assert gains(written(tmp_path, "tx_x,tx_y,rx_x,rx_y\n0,0,10,0\n0,0,0,25\n0,0,40,3")).shape == (1, 3, 3)
