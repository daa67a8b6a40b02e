"""A layout is chosen only on evidence, a result must make physical sense, and advice must work."""

import ast
import bz2
import itertools
import logging
import lzma
import re
import warnings

import gymnasium as gym
import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import io

from tests.io.test_measured import EXPECTED, PAIRS, RSSI, in_db, lines
from tests.io.test_readers import GAIN, POSITIONS, gains, save_workbook, written
from tin_gym import load_networks
from tin_gym.cli import main
from tin_gym.io.loading import read_networks

HEARD = -50.0 - np.array([[0, 1, 31, 32], [2, 0, 33, 34], [35, 36, 0, 3], [37, 38, 4, 0]])
LINKS, LINKED = "0>1,2>3", [HEARD[np.ix_([0, 2], [1, 3])]]


def survey(form):
    paths = enumerate(itertools.permutations(range(4), 2))
    return "\n".join(form.format(n=n, i=i, j=j, v=HEARD[i, j], loss=-HEARD[i, j]) for n, (i, j) in paths)


def table(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


def refusal(path, **options):
    with pytest.raises(ValueError, match=path.name) as caught:
        load_networks(path, **options)
    return str(caught.value).removeprefix(str(path))


def advice_in(message):
    """The options that a message tells the user to pass."""
    return [{name: ast.literal_eval(value)} for name, value in re.findall(r"pass (\w+)=('[^']*')", message)]


@pytest.mark.parametrize(
    ("head", "reference_dbm", "options"),
    [
        ("rx_power_w", 30, {}),
        ("RSS (mW)", 0, {"tx_power_dbm": 17}),
        ("Received power [\u00b5W]", -30, {}),
        ("level in nanowatts", -60, {}),
        ("RxPowerWatts", 30, {}),
        ("rssi\n-,-,[pW]", -90, {}),
        ("rssi", 30, {"unit": "W"}),
    ],
)
def test_received_powers_in_linear_units(tmp_path, head, reference_dbm, options):
    rows = [(i, j, 10 ** ((RSSI[i, j] - reference_dbm) / 10)) for i, j in PAIRS]
    assert_allclose(gains(written(tmp_path, f"tx,rx,{head}\n{table(rows)}"), noise_dbm=-95, **options), [EXPECTED])


@pytest.mark.parametrize("head", ["rssi_dbw", "Prx (dBW)", "rssi\n,,dBW"])
def test_received_powers_in_dbw(tmp_path, head):
    path = written(tmp_path, f"tx,rx,{head}\n" + table((i, j, RSSI[i, j] - 30) for i, j in PAIRS))
    assert_allclose(gains(path, noise_dbm=-95), [EXPECTED])


def test_a_matrix_asks_for_the_unit_of_power_that_its_title_states(tmp_path):
    path = written(tmp_path, "Received power (mW)\n" + table(10 ** (RSSI / 10)))
    (advice,) = advice_in(refusal(path, tx_power_dbm=20, noise_dbm=-95))
    assert_allclose(gains(path, tx_power_dbm=20, noise_dbm=-95, **advice), [EXPECTED])
    for title in ("Gains at 100 mW", "Tx power (W): low", "NW campus"):
        assert_equal(gains(written(tmp_path, f"{title}\n{table(GAIN)}")), [GAIN])


@pytest.mark.parametrize(
    ("head", "scale", "options", "message"),
    [
        ("rssi", 1.0, {}, "like watts or linear gains"),
        ("path_loss", 1.0, {"tx_power_dbm": 0}, "like watts or linear gains"),
        ("rssi", 1e6, {}, "1 mW or more"),
    ],
)
def test_linear_values_are_not_read_as_decibels(tmp_path, head, scale, options, message):
    path = written(tmp_path, f"tx,rx,{head}\n" + table((i, j, scale * 10 ** (RSSI[i, j] / 10)) for i, j in PAIRS))
    assert message in refusal(path, noise_dbm=-95, **options)


def test_senseless_levels_get_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="more power than is sent"):
        load_networks(written(tmp_path, table(GAIN)), tx_power_dbm=20, noise_dbm=-95)
    with pytest.warns(UserWarning, match="reach 800 dB"):
        load_networks(written(tmp_path, "tx,rx,snr\n0,0,800\n0,1,2\n1,0,3\n1,1,500"))


@pytest.mark.parametrize("form", ["{i} {j} 15 {v}", "{i},{j},{n},{v},1.0,50", "{i};{j};0.25;{v}", "{i} {j} {v} 15"])
def test_without_a_header_the_negative_column_holds_the_dbm(tmp_path, form):
    assert_allclose(in_db(written(tmp_path, survey(form)), layout="paths", unit="dbm", links=LINKS), LINKED)


def test_a_channel_or_a_count_is_no_signal_level(tmp_path):
    options = {"unit": "path-loss", "tx_power_dbm": 0, "links": LINKS}
    path = written(tmp_path, survey("{i} {j} 26 {loss}"))
    assert "among the columns 3, 4" in refusal(path, layout="paths", noise_dbm=0, **options)
    assert_allclose(in_db(path, columns="value=4", **options), LINKED)
    with pytest.warns(UserWarning, match="column 3 is taken"):
        assert_allclose(in_db(written(tmp_path, survey("{i} {j} {loss} 26")), layout="paths", **options), LINKED)
    for head in ("wifi_channel", "SeqNo", "distance_m", "PDR", "center frequency (MHz)"):
        assert f"({head})" in refusal(written(tmp_path, f"src,dst,{head}\n" + survey("{i},{j},12")), links=LINKS)
    with pytest.warns(UserWarning, match="'coupling' is taken for linear gains"):
        path = written(tmp_path, "tx,rx,coupling\n" + table((i, j, GAIN[i, j]) for i, j in PAIRS))
        assert_equal(gains(path), [GAIN])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (survey("{n},{i},{j},{v}"), {"unit": "dbm"}),
        (survey("17000{n},{i},{j},{loss}"), {"unit": "path-loss", "tx_power_dbm": 0}),
        (survey("{i} {j} 11 {v}"), {"unit": "db", "tx_power_dbm": 0}),
        (survey("gain {i} {j} {v}"), {"unit": "dbm"}),
        ("when,who,whom,level\n" + survey("0.{n},{i},{j},{v}"), {"unit": "dbm"}),
    ],
)
def test_node_numbers_are_not_read_as_matrices(tmp_path, text, options):
    path = written(tmp_path, text)
    message = refusal(path, noise_dbm=-95, **options)
    assert "like the nodes of a list of paths" in message and "flat" not in message
    for advice in advice_in(message):
        assert_allclose(in_db(path, links=LINKS, **options, **advice), LINKED)


def test_short_lists_of_paths(tmp_path):
    found = in_db(written(tmp_path, "0,0,-51\n1,0,-80\n1,1,-60"), unit="dbm", missing=-99)
    assert_allclose(found, [[[-51, -99], [-80, -60]]])
    np.save(tmp_path / "losses.npy", [[0, 0, 51], [1, 0, 80], [1, 1, 60]])
    options = {"unit": "path-loss", "tx_power_dbm": 0, "missing": 99}
    (advice,) = advice_in(refusal(tmp_path / "losses.npy", noise_dbm=0, **options))
    assert_allclose(in_db(tmp_path / "losses.npy", **options, **advice), found)


def test_an_end_without_a_usual_heading(tmp_path):
    for head in ("seq,src,observer,rssi", "seq,talker,dst,rssi"):
        assert_allclose(in_db(written(tmp_path, f"{head}\n" + survey("{n},{i},{j},{v}")), links=LINKS), LINKED)
    for text, request in (
        ("seq,talker,observer,rssi\n" + survey("{n},{i},{j},{v}"), "columns='sender=NAME,receiver=NAME'"),
        ("src,gateway,hop,rssi\n" + survey("{i},g{j},{i},{v}"), "columns='receiver=NAME'"),
    ):
        assert request in refusal(written(tmp_path, text), unit="dbm", noise_dbm=-95)


def test_measurements_beside_coordinates(tmp_path):
    head = "src,dst,rssi,tx_x,tx_y,rx_x,rx_y\n"
    reading = read_networks(written(tmp_path, head + lines("{i},{j},{v},{i},0,{j},9")), noise_dbm=-95)
    assert_allclose(reading.networks[0].gain, EXPECTED)
    assert reading.facts["Unused"] == "'tx_x', 'tx_y', 'rx_x', 'rx_y'"
    with pytest.warns(UserWarning, match="'rssi' is not used"):
        direct_only = load_networks(written(tmp_path, head + "a,b,-50,0,0,10.5,0\nc,d,-60,100,50,100,72.25"))
    assert direct_only == load_networks(written(tmp_path, POSITIONS))


@pytest.mark.parametrize("name", ["ue_positions", "userLoc_xy", "distances"])
def test_places_are_not_read_as_gains(tmp_path, name):
    io.savemat(tmp_path / "w.mat", {name: GAIN})
    assert "named like positions" in refusal(tmp_path / "w.mat")
    assert_equal(gains(tmp_path / "w.mat", variable=name), [GAIN])


@pytest.mark.parametrize("spelling", ["NODE1", "Node1;", "Node 1", "Node01"])
def test_two_spellings_of_a_node_get_a_warning(tmp_path, spelling):
    path = written(tmp_path, f"src,dst,rssi\nNode1,b,-50\n{spelling},b,-60")
    with pytest.warns(UserWarning, match=f"'{spelling}'.*spell them alike"):
        load_networks(path, noise_dbm=-95, links="Node1>b")


def test_a_terminals_codes_are_no_part_of_a_name(tmp_path):
    path = written(tmp_path, "src,dst,rssi\n1.1.11,1.11.1,-50\n\x1b[32m1.1.11\x1b[0m,1.11.1,-60\n1.1.11\t,1.11.1,-61")
    with warnings.catch_warnings(action="error"):
        assert_allclose(in_db(path, links="1.1.11>1.11.1"), [[[-60]]])


@pytest.mark.parametrize("first", ["a,a,n/a", "a,a,", "a,a,-", "a,a,NULL\na,a,--", ",,-90"])
def test_the_first_path_is_like_any_other(tmp_path, first):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_allclose(in_db(written(tmp_path, f"src,dst,rssi\n{first}\na,a,-50\nsrc,dst,rssi\na,a,-52")), [[[-51]]])
    assert ["first row 2" in str(one.message) for one in caught] == [True] * first.startswith(",")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("src,dst,rssi\na,a,#REF!\na,a,-50", "row 2, column 3 holds '#REF!'"),
        ("src,dst,rssi\na,,-50\na,a,-50\na,a,-51", "row 2, column 2 is empty"),
        ("src\tdst\trssi\na\ta\t-50\na\ta\t-50\na\ta\t-1,234", "row 4, column 3 holds '-1,234'"),
        ("9,2\n3,4\n\n9,\x002\n3,4", "row 4 holds a zero byte"),
    ],
)
def test_a_faulty_cell_is_named_in_any_row(tmp_path, text, message):
    assert message in refusal(written(tmp_path, text), noise_dbm=-95)


@pytest.mark.parametrize("form", ["2024-05-06_09.{}.00", "2024/5/6 9:{}", "2024-05-06T09-{}-00.5", "13.05.2024 9.{}"])
def test_times_with_other_marks(tmp_path, form):
    path = written(tmp_path, f"time,tx,rx,rssi\n{form.format(10)},a,a,-1\n{form.format(12)},a,a,-2")
    assert_allclose(in_db(path, time_step=60).ravel(), [-1, -1, -2])


def summarised(label, statistic, row, column, names="ABC"):
    rows = [["", *names], *([name, *line] for name, line in zip(names, GAIN.tolist(), strict=True))]
    if row:
        rows.append([label, *statistic(GAIN, axis=0).tolist()])
    if column:
        rows = [[*rows[0], label], *([*line, float(statistic(line[1:]))] for line in rows[1:])]
    return rows


@pytest.mark.parametrize(("label", "statistic"), [("Grand Total", np.sum), ("AVG:", np.mean), ("Std. dev.", np.std)])
@pytest.mark.parametrize(("row", "column"), [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize("names", ["ABC", (1, 2, 3)])
def test_summaries_are_no_links(tmp_path, label, statistic, row, column, names):
    rows = summarised(label, statistic, row, column, names)
    reading = read_networks(written(tmp_path, table(rows)))
    assert_equal([network.gain for network in reading.networks], [GAIN])
    assert reading.facts["Unused"] == ", ".join([f"row 5 ({label!r})"] * row + [f"column 5 ({label!r})"] * column)


def test_summaries_that_only_their_numbers_show(tmp_path):
    for label, statistic in (("Gesamt", np.sum), ("Moyenne", np.mean), ("Max", np.max)):
        path = save_workbook(tmp_path / "w.xlsx", {"g": summarised(label, statistic, True, True)})
        assert "the last row and column" in refusal(path)
    assert_equal(gains(written(tmp_path, table(summarised("Max", np.max, True, False)))), [GAIN])
    assert_equal(gains(written(tmp_path, table(summarised("", None, False, False, ["Ann", "Min", "Max"])))), [GAIN])
    assert gains(written(tmp_path, "9,1,1\n1,9,1\n1,1,9")).shape == (1, 3, 3)
    for summary in ("Average,50,25,55,36", "Max,100,50,100,72.25"):
        assert load_networks(written(tmp_path, POSITIONS + summary)) == load_networks(written(tmp_path, POSITIONS))


@pytest.mark.parametrize("size", [512, 2048, 2**17])
def test_hdf5_after_a_user_block(tmp_path, size):
    with h5py.File(tmp_path / "g.h5", "w", userblock_size=size) as file:
        file["g"] = GAIN
    with (tmp_path / "g.h5").open("r+b") as opened:
        opened.write(b"Measured on the roof\n")
    assert_equal(gains(tmp_path / "g.h5"), [GAIN])


def test_any_level_of_compression(tmp_path):
    text = table(GAIN).encode()
    for packed in [*(bz2.compress(text, level) for level in range(1, 10)), lzma.compress(text, lzma.FORMAT_ALONE)]:
        (tmp_path / "packed").write_bytes(packed)
        assert_equal(gains(tmp_path / "packed"), [GAIN])


def test_advice_is_given_only_if_it_works_on_the_file(tmp_path):
    losses = written(tmp_path, "Table 2 (dB)\n" + table(-RSSI))
    assert advice_in(refusal(losses)) == [{"unit": "path-loss"}]
    assert "with tx_power_dbm= and noise_dbm=" in refusal(losses)
    assert advice_in(refusal(written(tmp_path, table(RSSI)))) == [{"unit": "db"}, {"unit": "dbm"}]
    assert advice_in(refusal(written(tmp_path, "5000,-1\n3,4000"))) == []
    assert advice_in(refusal(written(tmp_path, table(np.vstack([GAIN, GAIN]))))) == [{"stack_axis": "first"}]
    coordinates = np.random.default_rng(0).uniform(0, 500, (9, 2))
    assert advice_in(refusal(written(tmp_path, table(coordinates)))) == []


def test_every_load_says_in_one_line_what_it_left_unused(tmp_path, caplog):
    io.savemat(tmp_path / "w.mat", {"G": GAIN, "seed": 3})
    unused = {
        tmp_path / "w.mat": "'seed'",
        written(tmp_path, "A,B,link,note\n9,1,A,ok\n2,8,B,", "noted.csv"): "column 4 ('note')",
        written(tmp_path, "g11,g12,g21,g22,rate\n9,1,2,8,3.5", "flat.csv"): "column 5 ('rate')",
        written(tmp_path, "time,tx,rx,snr,lqi\n0,a,a,30,99", "paths.csv"): "'time', 'lqi'",
        written(tmp_path, POSITIONS, "positions.csv"): "'link'",
        written(tmp_path, table(GAIN)): "nothing",
    }
    for path, names in unused.items():
        summary = read_networks(path).summary
        assert summary.startswith("Format: ") and summary.endswith(f"Unused: {names}") and "\n" not in summary
        caplog.clear()
        with caplog.at_level(logging.INFO, "tin_gym"):
            gym.make("TinGym/Fair-v0", network=path)
        assert set(caplog.messages) == {f"{path}: {summary}"}


@pytest.mark.slow
def test_inspect_ends_with_the_summary(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path = written(tmp_path, "tx,rx,snr,lqi\na,a,30,99")
    with pytest.raises(SystemExit, match="0"):
        main(["inspect", str(path)])
    assert capsys.readouterr().out.splitlines()[-1] == read_networks(path).summary
