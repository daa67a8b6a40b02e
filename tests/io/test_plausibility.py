"""A square of numbers is not always a matrix of gains, and a number under a known heading not always a level."""

import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import io

from tests.io.test_evidence import LINKED, LINKS, advice_in, refusal, survey, table
from tests.io.test_measured import EXPECTED, PAIRS, RSSI, in_db
from tests.io.test_readers import GAIN, gains, written
from tin_gym import load_networks

DISTANCES = [[20, 120, 140], [100, 25, 90], [130, 80, 15]]


def quietly(path, **options):
    with warnings.catch_warnings(action="error"):
        return gains(path, **options)


@pytest.mark.parametrize("head", ["x,y,z", "Lat,Lon,Height", "pos_x,pos_y,speed"])
def test_coordinates_are_no_gains(tmp_path, head):
    path = written(tmp_path, f"{head}\n" + table(DISTANCES))
    assert "headed like coordinates" in refusal(path)
    assert_equal(quietly(path, layout="matrices"), [DISTANCES])
    assert_equal(quietly(written(tmp_path, f"{head}\n" + table(GAIN))), [GAIN])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(DISTANCES), "the least of its row and column"),
        ("Distance (m)\n20,120\n100,25", "speaks of positions or distances"),
        ("goodput,delay\n10,2\n30,4", "nothing shows that the columns"),
        (",A,B,weight\nA,90,2,1\nB,3,80,2\nnoise,1,1,7", "row 'noise' and the column 'weight'"),
    ],
)
def test_a_doubtful_matrix_gets_a_warning_until_it_is_confirmed(tmp_path, text, message):
    path = written(tmp_path, text)
    with pytest.warns(UserWarning, match=message):
        read = gains(path)
    assert_equal(quietly(path, layout="matrices"), read)


def test_links_in_a_chain_are_not_doubted(tmp_path):
    text = table([["", "B", "C", "D"], *([name, *row] for name, row in zip("ABC", GAIN, strict=True))])
    assert_equal(quietly(written(tmp_path, text)), [GAIN])


@pytest.mark.parametrize(
    ("head", "values"), [("path_loss", 10 ** (-RSSI / 10)), ("rssi", 10 * RSSI), ("rssi", 0 * RSSI - 999)]
)
@pytest.mark.filterwarnings("ignore:.*same for every path")
def test_links_far_below_any_noise_are_refused(tmp_path, head, values):
    path = written(tmp_path, f"tx,rx,{head}\n" + table((i, j, values[i, j]) for i, j in PAIRS))
    assert "200 dB below the noise" in refusal(path, tx_power_dbm=0, noise_dbm=-95)


def test_linear_values_under_a_heading_that_is_usually_in_db(tmp_path):
    path = written(tmp_path, "tx,rx,snr\n" + table((i, j, GAIN[i, j] / 1000) for i, j in PAIRS))
    with pytest.warns(UserWarning, match="like linear gains"):
        load_networks(path)
    assert_allclose(quietly(path, unit="linear"), [GAIN / 1000])


@pytest.mark.parametrize("name", ["rssi", "rx_power", "Prx"])
def test_a_received_power_already_holds_the_transmit_power(tmp_path, name):
    io.savemat(tmp_path / "w.mat", {name: 10 ** (RSSI / 10)})
    with pytest.warns(UserWarning, match="already holds the transmit power"):
        load_networks(tmp_path / "w.mat", tx_power_dbm=20, noise_dbm=-95)
    assert_allclose(quietly(tmp_path / "w.mat", unit="mw", tx_power_dbm=20, noise_dbm=-95), [EXPECTED])


def test_a_setting_is_no_measurement(tmp_path):
    options = {"unit": "dbm", "noise_dbm": -95, "links": LINKS}
    assert "columns 3, 4" in refusal(written(tmp_path, survey("{i} {j} -5 {v}")), layout="paths", **options)
    with pytest.warns(UserWarning, match="'level' is the same for every path"):
        load_networks(written(tmp_path, "src,dst,level\n" + survey("{i},{j},-5")), **options)


@pytest.mark.parametrize("form", ["17000{n} {i} {j} {v}", "11 {i} {j} {v}", "t{n} 11 {i} {j} {v}"])
def test_nodes_that_are_not_in_the_first_two_columns(tmp_path, form):
    path, options = written(tmp_path, survey(form)), {"layout": "paths", "unit": "dbm", "links": LINKS}
    (advice,) = advice_in(refusal(path, noise_dbm=-95, **options))
    assert_allclose(in_db(path, **options, **advice), LINKED)


def test_three_paths_of_linear_gains_are_no_matrix(tmp_path):
    path = written(tmp_path, "1,1,100\n1,2,2.5\n2,2,200")
    (advice,) = advice_in(refusal(path))
    assert_equal(gains(path, missing="zero", **advice), [[[100, 2.5], [0, 200]]])


def test_totals_in_other_places(tmp_path):
    totals = np.block([[GAIN.sum(), GAIN.sum(axis=0)], [GAIN.sum(axis=1)[:, None], GAIN]])
    assert "the first row and column are the sums" in refusal(written(tmp_path, table(totals)))
    for line in ("Total,Total,-682", "Average,,-72"):
        path = written(tmp_path, "tx,rx,rssi\n" + table((i, j, RSSI[i, j]) for i, j in PAIRS) + f"\n{line}")
        with pytest.warns(UserWarning, match="first row 11"):
            assert_allclose(gains(path, noise_dbm=-95), [EXPECTED])
    with pytest.warns(UserWarning, match="row 4 .* the sums"):
        load_networks(written(tmp_path, "link,tx_x,tx_y,rx_x,rx_y\nA,5,0,20,0\nB,100,50,100,75\nSumme,105,50,120,75"))


def test_the_ends_of_every_path_are_not_the_ends_of_links(tmp_path):
    path = written(tmp_path, "tx_x,tx_y,rx_x,rx_y\n" + table((50 * i, 0, 50 * j, 20) for i, j in PAIRS))
    assert "the same 3 transmitters and 3 receivers" in refusal(path)
    assert gains(path, layout="positions").shape == (1, 9, 9)
    one_cell = written(tmp_path, "tx_x,tx_y,rx_x,rx_y\n0,0,10,0\n0,0,0,25\n0,0,40,3")
    assert quietly(one_cell).shape == (1, 3, 3)


def test_the_way_back_is_advised_only_if_it_was_measured(tmp_path):
    path = written(tmp_path, "src,dst,rssi\nb,a,-50\nb,c,-70")
    assert advice_in(refusal(path, noise_dbm=-95, links="a>b")) == [{"missing": "reverse"}]
    assert advice_in(refusal(path, noise_dbm=-95, links="a>c")) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B\nA,9,1\nB,2,8\nSumme,11,9", "the row 'Summe' has no column"),
        (",rx1,rx2,weight\ntx1,9,1,1\ntx2,2,8,3", "the column 'weight' has no row"),
        ("src,dst,rssi\na,b,(60)\nb,a,(61)", "row 2, column 3 holds '(60)'"),
    ],
)
def test_a_refusal_names_what_is_in_the_way(tmp_path, text, message):
    assert message in refusal(written(tmp_path, text))


def test_the_checks_add_nothing_to_the_peak_memory(tmp_path):
    """The estimates by which large files are refused have no room for further copies of the gains."""
    path = tmp_path / "gains.npy"
    np.save(path, 10 ** np.random.default_rng(0).uniform(0, 3, (500, 500)) + 1e6 * np.eye(500))
    peaks = []
    for layout in ("matrices", None):
        tracemalloc.start()
        try:
            load_networks(path, layout=layout)
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
