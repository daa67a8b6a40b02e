import itertools
import pickle

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, sparse

from tests.strategies import generators, problems
from tin_gym import Network, load_networks, make_scenario, sample_network, save_networks

GAIN = np.array([[1200.5, 3.25, 0.5], [7.0, 950.0, 12.75], [1.5, 0.125, 30000.0]])
POSITIONS = "link,tx_x,tx_y,rx_x,rx_y\nA,0,0,10.5,0\nB,100,50,100,72.25\n"


def read(path, **options):
    """The networks, with a row for each transmitter if the file does not say."""
    try:
        return load_networks(path, **options)
    except ValueError as error:
        if "pass rows=" not in str(error):
            raise
        return load_networks(path, **options, rows="tx")


def gains(path, **options):
    return np.array([network.gain for network in read(path, **options)])


def written(folder, text, name="table.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def save_mat73(path, values):
    """The layout of MATLAB's -v7.3: HDF5 behind a 512-byte header, with the axes reversed."""
    if np.iscomplexobj(values):
        values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["g"] = values.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_workbook(path, sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


WRITERS = {
    "a.npy": np.save,
    "a.npz": lambda path, values: np.savez_compressed(path, g=values, seed=3, note="text"),
    "v5.MAT": lambda path, values: io.savemat(path, {"run": {"g": values, "note": "text"}, "seed": 3}, appendmat=False),
    "v73.mat": save_mat73,
}
UNITS = {
    "linear": lambda gain: gain,
    "amplitude": np.sqrt,
    "dB": lambda gain: 10 * np.log10(gain),
    "path-loss": lambda gain: -10 * np.log10(gain),
    None: lambda gain: np.sqrt(gain) * np.exp(1j * np.log(gain)),
}


@settings(max_examples=80)
@given(generators, st.sampled_from(list(WRITERS)), st.sampled_from(list(UNITS)), st.booleans(), st.booleans())
def test_arrays_in_any_convention(folder, rng, name, unit, rx_rows, stack_last):
    count, size = rng.integers(1, 5), rng.integers(2, 5)
    gain = 10 ** rng.uniform(-2, 8, (count, size, size))
    values = UNITS[unit]((gain.swapaxes(1, 2) if rx_rows else gain) * 1e-11)
    WRITERS[name](folder / name, np.moveaxis(values, 0, -1) if stack_last else values)
    options = {"rows": "rx" if rx_rows else "tx", "unit": unit, "tx_power_dbm": 20, "noise_dbm": -90}
    if count == size:
        with pytest.raises(ValueError, match="stack_axis='first' or 'last'"):
            load_networks(folder / name, **options)
        options["stack_axis"] = "last" if stack_last else "first"
    np.testing.assert_allclose(gains(folder / name, **options), gain, rtol=1e-12)


@pytest.mark.parametrize("labels", ["none", "text", "numbers", "top", "side"])
@pytest.mark.parametrize(
    "marks", [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("  ", ".")]
)
def test_tables_as_people_save_them(folder, marks, labels):
    rng = np.random.default_rng(list("".join([*marks, labels]).encode()))
    titles = itertools.cycle(["", "Gains café, run 7 of 2024", "# measured"])
    for encoding in rng.permutation(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]):
        assert_table_is_read(folder, rng, marks, encoding, labels, next(titles))


def assert_table_is_read(folder, rng, marks, encoding, labels, title):
    (delimiter, point), count, size = marks, rng.integers(1, 4), rng.integers(3, 6)
    gain, lines = 10 ** rng.uniform(-1, 9, (count, size, size)), [title]
    names = [str(n + 1) if labels == "numbers" else f"Lïnk{n}" for n in range(size)]
    for matrix in gain.tolist():
        rows = [[repr(value).replace(".", point) for value in row] for row in matrix]
        if labels in ("text", "numbers", "side"):
            rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
        if labels in ("text", "numbers", "top"):
            rows.insert(0, ["id"] * (labels != "top") + names)
        lines += [*map(delimiter.join, rows), ""]
    path = written(folder, rng.choice(["\n", "\r\n", "\r"]).join(lines), encoding=encoding)
    assert (gains(path) == gain).all()


@pytest.mark.parametrize(
    "text",
    [
        ",0,1,2\n0,1200.5,3.25,0.5\n1,7,950,12.75\n2,1.5,0.125,30000",
        "0,1,2\n1200.5,3.25,0.5\n7,950,12.75\n1.5,0.125,30000",
        "1,1200.5,3.25,0.5\n2,7,950,12.75\n3,1.5,0.125,30000",
        'sep=;\n"1.200,5";3,25;,5;\n\n7;950;12,75;\n1,5;0,125;3E4;\n;;;\nEnd of report',
        '"1,200.5",3.25,0.5\n7,950,12.75\n1.5,0.125,"30,000"',
        ",A,B,C\nC,1.5,0.125,30000\nA,1200.5,3.25,0.5\nB,7,950,12.75",
        "C,A,B,link,note\n0.5,1200.5,3.25,A,checked\n12.75,7,950,B,\n30000,1.5,0.125,C,",
        "Alpha,Beta,Gamma\n1200.5,3.25,0.5\n7,950,12.75\n1.5,0.125,30000",
        ",TX 1,TX 2,TX 3\nRX 1,1200.5,7,1.5\nRX 2,3.25,950,0.125\nRX 3,0.5,12.75,30000",
        "\tRx 1\tRx 2\tRx 3\nTx 1\t1200.5\t3.25\t0.5\nTx 2\t7\t950\t12.75\nTx 3\t1.5\t0.125\t30000",
        "Link 1, 1200.5, 3.25, 0.5\nLink 2, 7, 950, 12.75\nLink 3, 1.5, 0.125, 30000",
        "% 3 links, 2.4 GHz\n1200.500, 3.250, 0.500\n7.000, 950.000, 12.750\n1.500, 0.125, 30000.000",
        "A,B,C\nA,1200.5,3.25,0.5\nB,7,950,12.75\nC,1.5,0.125,30000",
        "Source, target and gain\n1200.5 3.25 0.5\n7 950 12.75\n1.5 0.125 30000",
        "g11,g21,g31,g12,g22,g32,g13,g23,g33\n1200.5,7,1.5,3.25,950,0.125,0.5,12.75,30000",
    ],
)
def test_particular_tables(folder, text):
    assert (gains(written(folder, text)) == GAIN).all()


def test_other_contents(folder):
    assert gains(written(folder, "3+4i,(0-1j)\n2i,1e1")) == pytest.approx(np.array([[[25, 1], [4, 100]]]))
    assert gains(written(folder, "20,-Inf\n\u221210,0"), unit="db") == pytest.approx(np.array([[[100, 0], [0.1, 1]]]))
    assert read(written(folder, "2,0.5\n0,1"), unit="alpha", snr_db=20) == (Network.from_alpha([[2, 0.5], [0, 1]], 20),)
    io.savemat(
        folder / "other.mat", {"thin": sparse.csc_array(GAIN), "cells": np.array([GAIN, GAIN.T, None], object)[:2]}
    )
    assert (gains(folder / "other.mat", variable="thin") == GAIN).all()
    assert (gains(folder / "other.mat", variable="CELLS") == [GAIN, GAIN.T]).all()


def test_workbooks(folder):
    rows = [
        ["My gains"],
        [],
        [None, None, "a", "b", "c"],
        *([None, n, *row] for n, row in zip("abc", GAIN.tolist(), strict=True)),
    ]
    assert (gains(save_workbook(folder / "one.xlsx", {"Notes": [["By the lab"]], "Gains": rows})) == GAIN).all()
    two = save_workbook(folder / "two.xlsx", {"Day": rows, "Night": GAIN.T.tolist()})
    with pytest.raises(ValueError, match=r"Day, Night.*sheet="):
        load_networks(two)
    assert (gains(two, sheet="night") == GAIN.T).all()


@pytest.mark.parametrize(
    "text",
    [
        POSITIONS,
        "Site 4\n\nRX X (m);RX Y (m);Tx-X;Tx-Y;note\n10,5;0;0;0;\n\n100;72,25;100;50;roof\n",
        "x_tx [km]\ty_tx [km]\tx_rx\ty_rx\n0\t0\t10.5\t0\n0.1\t0.05\t100\t72.25",
    ],
)
def test_position_tables(folder, text):
    expected = make_scenario("cui-shen-yu").network([[0, 0], [100, 50]], [[10.5, 0], [100, 72.25]])
    assert load_networks(written(folder, text), scenario="cui-shen-yu") == (expected,)


def test_positions_take_power_noise_and_groups(folder):
    path = written(folder, "network,tx_x,tx_y,rx_x,rx_y\n1,0,0,10,0\n2,0,0,100,0")
    assert 10 * np.log10(gains(path, tx_power_dbm=0, noise_dbm=-100).ravel()) == pytest.approx([34.97, 12.12], abs=0.01)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("title\n9,2,3\n4,,6\n7,8,9", {}, "row 3, column 2 is empty"),
        ("9,2,3\n4,5,n/a\n7,8,9", {}, "row 2, column 3 holds 'n/a'"),
        ("x,7,3\n4,5,6\n7,8,9", {}, "row 1, column 1 holds 'x'"),
        ("9,2,3\n?,?,?\n7,8,9", {}, "row 2, column 1"),
        ("9,2,3\n4,5\n7,8,9", {}, "row 2, column 3 is empty"),
        ("9,NaN\n4,5", {}, "row 1, column 2"),
        ("a,b\n-60,-90\n-95,-62", {}, "row 2, column 1 is -60.*unit="),
        ("60,90\n95,62", {}, "like path losses.*unit="),
        ("Gain (dB)\n40,3\n5,45", {}, "mentions 'dB'"),
        ("1e-7,1e-9\n1e-9,1e-7", {}, "1e-07.*tx_power_dbm= and noise_dbm="),
        ("1e-7,1e-9\n1e-9,1e-7", {"noise_dbm": -90}, "give both"),
        ("9,2\n3,4", {}, "pass rows='tx' or rows='rx'"),
        ("9,2\n3,4", {"encoding": "klingon"}, "no text in klingon"),
        ("1,5 2,5\n3,5 4,5", {}, "row 1, column 2 holds '5 2'.*sep="),
        (",A,B\nA,9,1\nB,2,8\n\n,B,A\nA,1,9\nB,8,2", {}, "row 5, column 2 holds 'B'"),
        ("1,1,60\n2,1,90\n1,2,95\n2,2,62", {"rows": "tx"}, "layout='paths'"),
        ("x,1,2\n4,5,6\n7,8,9", {}, "row 1, column 1"),
        ("9,x\n4,y", {}, "2 rows of 1 columns"),
        ("9,2\n3,4\n\nnan,nan\nnan,nan", {}, "row 4, column 1 is NaN"),
        ("9,2\n3,4\n5,6\n7,8", {}, "below one another need stack_axis="),
        ("9,2,3\n4,5,6", {}, "square"),
        ("0,1,2\n1,50,3\n2,4,60", {}, "labels=True"),
        ("1,234\t2,500\n3,100\t4,000", {}, "decimal="),
        (",rx1,rx2\ntx1,5,1\ntx2,1,5", {"rows": "rx"}, "the labels say"),
        ("9,2,8,4\n" * 7, {}, "7 rows of 4 columns.*flattened matrix in each line needs layout=.*positions need"),
        ("0,0,20,0\n100,50,100,75", {}, "not square.*layout='positions'"),
        ("9,2,3\n4,5,6", {"layout": "flat-rows"}, "K x K numbers in each row"),
        ("9,2\n3,4", {"unit": "decibel"}, "unknown unit"),
        ("9,2\n3,4", {"row": "rx"}, "did you mean 'rows'"),
        ("9,2\n3,4", {"variable": "g"}, "no effect"),
        ("only words", {}, "no numbers"),
        (POSITIONS.replace("rx_y", "height"), {}, "must name each of"),
        (POSITIONS.replace("72.25", "far"), {}, "row 3, column 5 holds 'far'"),
    ],
)
def test_bad_or_ambiguous_tables(folder, text, options, message):
    with pytest.raises(ValueError, match=message):
        load_networks(written(folder, text), **options)


def test_options_settle_what_is_ambiguous(folder):
    assert gains(written(folder, "0,1,2\n1,50,3\n2,4,60"), labels=True).tolist() == [[[50, 3], [4, 60]]]
    assert gains(folder / "table.csv", labels=False).shape == (1, 3, 3)
    assert gains(written(folder, "9,2\n3,4\n5,6\n7,8"), stack_axis="first").shape == (2, 2, 2)
    assert [gains(written(folder, "1,234\t2\n3\t4"), decimal=mark)[0, 0, 0] for mark in ".,"] == [1234, 1.234]
    assert gains(written(folder, "1,5 2,5\n3,5\t4,5"), sep=" ").tolist() == [[[1.5, 2.5], [3.5, 4.5]]]
    names = written(folder, ",\u0430,\u0431\n\u0430,9,1\n\u0431,1,8", encoding="cp1251")
    assert gains(names, encoding="cp1251", links="\u0431").item() == 8
    np.savez(folder / "two.npz", day=GAIN, night=GAIN.T)
    with pytest.raises(ValueError, match=r"day \(3, 3\), night.*variable="):
        load_networks(folder / "two.npz")
    assert (gains(folder / "two.npz", variable="night") == GAIN.T).all()


def test_nothing_is_unpickled(folder):
    np.save(folder / "objects.npy", np.array([{"g": GAIN}]))
    np.savez(folder / "objects.npz", g=np.array([{"g": GAIN}]))
    (folder / "objects.pkl").write_bytes(pickle.dumps(GAIN))
    for suffix in ("npy", "npz", "pkl"):
        with pytest.raises(ValueError, match="could run code"):
            load_networks(folder / f"objects.{suffix}")


@given(problems(), st.sampled_from(["cui-shen-yu", "yi-caire-gdof"]))
def test_saved_networks_return_the_same_bits(folder, problem, scenario):
    networks = (problem[0], sample_network(scenario, 3, seed=problem[0].n_links))
    save_networks(folder / "saved.npz", networks)
    with pytest.raises(ValueError, match="Network"):
        save_networks(folder / "saved.npz", [GAIN])
    assert load_networks(folder / "saved.npz") == networks


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("lab.toml", 'name = "yi-caire-1"\nn_links = 5\nshadowing_db = 4.5', "utf-8-sig"),
        ("LAB.TOML", '# café\r\n[Scenario]\r\nName = "Yi-Caire-1"\r\nN_Links = 5.0\r\nshadowing-db = 4.5', "cp1252"),
        ("lab.json", '{"name": "yi-caire-1", "n_links": "5", "shadowing_dB": 4.5}', "utf-16"),
    ],
)
def test_scenario_files(folder, name, text, encoding):
    expected = make_scenario("yi-caire-1", n_links=5, shadowing_db=4.5)
    assert make_scenario(str(written(folder, text, name, encoding))) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"side": 1}', "did you mean 'side_m'"),
        ('{"side_m": 1, "Side_M": 2}', "twice"),
        ("[1]", "one table"),
        ("{", "line 1"),
    ],
)
def test_bad_scenario_files(folder, text, message):
    with pytest.raises(ValueError, match=message):
        make_scenario(written(folder, text, "lab.json"))
