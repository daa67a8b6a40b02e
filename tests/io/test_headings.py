"""A layout, a column or a unit comes from a label, a header or an option."""

import bz2
import itertools
import logging
import lzma
import warnings

import gymnasium as gym
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import io

from tests.io.test_measured import EXPECTED, PAIRS, RSSI, in_db, lines
from tests.io.test_readers import GAIN, POSITIONS, gains, read, save_workbook, written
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
    assert "mentions 'mw'" in refusal(path, tx_power_dbm=20, noise_dbm=-95)
    assert "not of unit='w'" in refusal(path, unit="w", noise_dbm=-95)
    assert_allclose(gains(path, tx_power_dbm=20, noise_dbm=-95, unit="mw"), [EXPECTED])
    for title in ("Gains at 100 mW", "Tx power (W): low", "NW campus"):
        assert_equal(gains(written(tmp_path, f"{title}\n{table(GAIN)}")), [GAIN])


@pytest.mark.parametrize(
    ("head", "scale", "options", "message"),
    [
        ("rssi", 1.0, {}, "like linear ones"),
        ("path_loss", 1.0, {"tx_power_dbm": 0}, "like linear ones"),
        ("rssi", 1e6, {}, "more than is sent"),
    ],
)
def test_linear_values_are_not_read_as_decibels(tmp_path, head, scale, options, message):
    path = written(tmp_path, f"tx,rx,{head}\n" + table((i, j, scale * 10 ** (RSSI[i, j] / 10)) for i, j in PAIRS))
    assert message in refusal(path, noise_dbm=-95, **options)


def test_measurements_beside_coordinates(tmp_path):
    head = "src,dst,rssi,tx_x,tx_y,rx_x,rx_y\n"
    reading = read_networks(written(tmp_path, head + lines("{i},{j},{v},{i},0,{j},9")), noise_dbm=-95)
    assert_allclose(reading.networks[0].gain, EXPECTED)
    assert reading.facts["Unused"] == "'tx_x', 'tx_y', 'rx_x', 'rx_y'"
    path = written(tmp_path, head + "a,b,-50,0,0,10.5,0\nc,d,-60,100,50,100,72.25")
    assert "missing=" in refusal(path, noise_dbm=-95, links="a>b,c>d")
    assert load_networks(path, layout="positions") == load_networks(written(tmp_path, POSITIONS))


@pytest.mark.parametrize("name", ["ue_positions", "userLoc_xy", "distances"])
def test_places_are_not_read_as_gains(tmp_path, name):
    io.savemat(tmp_path / "w.mat", {name: GAIN})
    assert "speaks of positions" in refusal(tmp_path / "w.mat")
    assert_equal(gains(tmp_path / "w.mat", variable=name), [GAIN])


@pytest.mark.parametrize("spelling", ["NODE1", "Node1;", "Node 1", "Node01"])
def test_two_spellings_of_a_node_are_refused(tmp_path, spelling):
    path = written(tmp_path, f"src,dst,rssi\nNode1,b,-50\n{spelling},b,-60")
    with pytest.raises(ValueError, match=f"'{spelling}'.*spell them alike"):
        load_networks(path, noise_dbm=-95, links="Node1>b")


def test_a_terminals_codes_are_no_part_of_a_name(tmp_path):
    path = written(tmp_path, "src,dst,rssi\n1.1.11,1.11.1,-50\n\x1b[32m1.1.11\x1b[0m,1.11.1,-60\n1.1.11\t,1.11.1,-61")
    with warnings.catch_warnings(action="error"):
        assert_allclose(in_db(path, links="1.1.11>1.11.1"), [[[-60]]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("src,dst,rssi\na,a,#REF!\na,a,-50", "row 2, column 3 holds '#REF!'"),
        ("src,dst,rssi\na,,-50\na,a,-50\na,a,-51", "row 2, column 2 is empty"),
        ("src\tdst\trssi\na\ta\t-50\na\ta\t-50\na\ta\t-1,234", "the mark in '-1,234'"),
        ("9,2\n3,4\n\n9,1\x002\n3,4", "zero byte in row 4"),
    ],
)
def test_a_faulty_cell_is_named_in_any_row(tmp_path, text, message):
    assert message in refusal(written(tmp_path, text), noise_dbm=-95)


@pytest.mark.parametrize(
    "form", ["2024/5/6 9:{}", "2024-05-06T09:{}:00.5+02:00", "01.05.2024 9:{}", "6 May 2024 09:{}", "9:{}"]
)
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
    reading = read_networks(written(tmp_path, table(rows)), rows="tx")
    assert_equal([network.gain for network in reading.networks], [GAIN])
    assert reading.facts["Unused"] == ", ".join([f"row 5 ({label!r})"] * row + [f"column 5 ({label!r})"] * column)


def test_summaries_that_only_their_numbers_show(tmp_path):
    for label, statistic in (("Gesamt", np.sum), ("Moyenne", np.mean), ("Max", np.max)):
        path = save_workbook(tmp_path / "w.xlsx", {"g": summarised(label, statistic, True, True)})
        assert "the last row and column" in refusal(path)
    assert "'max' has only a row" in refusal(written(tmp_path, table(summarised("Max", np.max, True, False))))
    assert_equal(gains(written(tmp_path, table(summarised("", None, False, False, ["Ann", "Min", "Max"])))), [GAIN])
    assert gains(written(tmp_path, "9,1,1\n1,9,1\n1,1,9")).shape == (1, 3, 3)
    assert load_networks(written(tmp_path, POSITIONS + "Average,50,25,55,36")) == read(written(tmp_path, POSITIONS))
    assert "like the totals" in refusal(written(tmp_path, POSITIONS + "Max,100,50,100,72.25"))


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


def test_every_load_says_in_one_line_what_it_left_unused(tmp_path, caplog):
    io.savemat(tmp_path / "w.mat", {"G": GAIN + GAIN.T, "seed": 3})
    unused = {
        tmp_path / "w.mat": "'seed'",
        written(tmp_path, "A,B,link,note\n9,2,A,ok\n2,8,B,", "noted.csv"): "column 4 ('note')",
        written(tmp_path, "g11,g12,g21,g22,rate\n9,2,2,8,3.5", "flat.csv"): "'rate'",
        written(tmp_path, "time,tx,rx,snr,lqi\n0,a,a,30,99", "paths.csv"): "'time', 'lqi'",
        written(tmp_path, POSITIONS, "positions.csv"): "'link'",
        written(tmp_path, table(GAIN + GAIN.T)): "nothing",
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


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(("rows", "columns"), [("tx", "rx"), ("rx", "tx")])
@pytest.mark.parametrize("values", [{}, {"values": "gain"}])
def test_a_pivot_table_from_pandas_says_what_its_rows_are(tmp_path, suffix, rows, columns, values):
    paths = pd.DataFrame([(i, j, GAIN[i, j]) for i, j in PAIRS], columns=["tx", "rx", "gain"])
    pivot, path = paths.pivot(index=rows, columns=columns, **values), tmp_path / f"pivot.{suffix}"
    write = pd.DataFrame.to_csv if suffix == "csv" else pd.DataFrame.to_excel
    write(pivot, path)
    assert_equal(load_networks(path)[0].gain, GAIN)
    write(pivot.rename_axis(index=None), path)
    assert "pass rows=" in refusal(path)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (survey("{i} {j} {v}"), {}, "layout='paths'"),
        (survey("{i} {j} 15 {v}"), {"layout": "paths"}, "columns='sender=NAME'"),
        ("seq,src,observer,rssi\n" + survey("{n},{i},{j},{v}"), {}, "columns='receiver=NAME'"),
        ("src,dst,rssi,rsrp\n" + survey("{i},{j},{v},{v}"), {}, "of 'rssi', 'rsrp'"),
        ("src,dst,quality\n" + survey("{i},{j},{loss}"), {"unit": None}, "'quality' does not say"),
        ("src,dst,rssi,TX power\n" + survey("{i},{j},{v},{i}"), {"repeats": "median"}, "differ in 'TX power'"),
        ("gain 0 1 -60\nnoise 0 -104.5 4", {"columns": "sender=2,receiver=3,value=4"}, "-104.5 is no node"),
    ],
)
def test_a_column_is_never_chosen_by_its_values(tmp_path, text, options, message):
    assert message in refusal(written(tmp_path, text), **{"unit": "dbm", "noise_dbm": -95, "links": LINKS, **options})


def test_lines_are_pooled_only_over_what_is_harmless_or_on_request(tmp_path):
    def path_with(head):
        return written(tmp_path, f"src,dst,rssi,{head}\na,a,-50,1\na,a,-60,2\na,a,-80,3")

    for head in ("seq", "Timestamp", "channel", "LQI", "tx_count", ""):
        assert_allclose(in_db(path_with(head)), [[[-60]]])
    for head in ("delay_s", "antenna", "run"):
        assert f"differ in '{head}'" in refusal(path_with(head), noise_dbm=0)
    assert_allclose(gains(path_with("ray"), noise_dbm=0, repeats="sum"), [[[1.101e-5]]])
    for head, options in (("drop", {}), ("run", {"columns": "network=run"})):
        assert_allclose(in_db(path_with(head), **options).ravel(), [-50, -60, -80])


def test_a_network_takes_no_path_from_another(tmp_path):
    path = written(tmp_path, "drop,tx,rx,snr\n1,a,a,30\n1,b,b,20\n1,a,b,10\n2,a,a,30\n2,b,b,20")
    assert_allclose(gains(path, missing="zero"), [[[1000, 10], [0, 100]], [[1000, 0], [0, 100]]])


def test_senders_and_receivers_may_be_numbered_apart(tmp_path):
    path = written(tmp_path, "cell,user,snr\n" + table((i, j, 10 * i + j) for i in (1, 2) for j in (1, 2, 3)))
    found = gains(path, columns="sender=cell,receiver=user", links="1>1,2>3")
    assert_allclose(10 * np.log10(found), [[[11, 13], [21, 23]]])


def test_an_accent_is_the_same_in_both_its_codings(tmp_path):
    assert_allclose(in_db(written(tmp_path, "src,dst,rssi\n\xe9,e\u0301,-5"), links="e\u0301"), [[[-5]]])


@pytest.mark.parametrize(("head", "message"), [("tx_z", "heights"), ("RSSI", "'RSSI'"), ("run", "network=run")])
def test_a_column_beside_positions_is_not_passed_over(tmp_path, head, message):
    path = written(tmp_path, f"tx_x,tx_y,rx_x,rx_y,{head}\n0,0,9,0,1\n70,0,70,9,1\n5,90,5,99,2")
    assert message in refusal(path)
    assert gains(path, layout="positions").shape == (1, 3, 3)
    assert [one.n_links for one in load_networks(path, columns=f"network={head}")] == [2, 1]
