"""Workspaces and arrays as researchers keep them: which variable, in which shape, and never a silent misread."""

import bz2
import functools
import gzip
import json
import lzma
import struct
from pathlib import Path

import gymnasium as gym
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from scipy import io, sparse

from tests.io.test_readers import GAIN, gains, read, written
from tests.strategies import generators
from tin_gym import Network, evaluate, load_networks, make_scenario, sample_network
from tin_gym.io.arrays import read_variables
from tin_gym.io.variables import Variable

OCTAVE = Path(__file__).parents[1] / "fixtures" / "octave"
STACK = np.array([GAIN * n for n in range(1, 6)])


def cell(*items):
    array = np.empty(len(items), object)
    for place, item in enumerate(items):
        array[place] = item
    return array


def matrices(path, **options):
    return [network.gain for network in read(path, **options)]


def save_v73(path, variables):
    """Lists become cells, and dicts structs."""

    def put(group, name, value):
        if isinstance(value, dict):
            for field, inner in value.items():
                put(group.require_group(name), field, inner)
        elif isinstance(value, list):
            items = [
                put(file.require_group("#refs#"), f"{group.name}{name}{n}".replace("/", ""), v)
                for n, v in enumerate(value)
            ]
            group.create_dataset(name, data=[[item.ref] for item in items], dtype=h5py.ref_dtype)
        else:
            group[name] = np.frombuffer(value.encode(), np.uint8) if isinstance(value, str) else np.atleast_2d(value).T
            group[name].attrs["MATLAB_class"] = b"char" if isinstance(value, str) else b"double"
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as opened:
        opened.write(b"MATLAB 7.3 MAT-file")
    return path


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.array([[(GAIN, 1), (2 * GAIN, 2)]], [("g", object), ("id", object)]), [GAIN, 2 * GAIN]),
        (cell(GAIN, GAIN[:2, :2], GAIN.T), [GAIN, GAIN[:2, :2], GAIN.T]),
        (cell(*STACK[:3]), list(STACK[:3])),
        (cell(GAIN, "a note"), [GAIN]),
        (STACK[:2, None], list(STACK[:2])),
    ],
)
def test_a_number_beside_the_gains_is_no_network(tmp_path, value, expected):
    io.savemat(tmp_path / "w.mat", {"K": 3, "runs": value, "note": "text"}, do_compression=True)
    assert_equal(matrices(tmp_path / "w.mat"), expected)


@pytest.mark.parametrize("value", [[GAIN, GAIN[:2, :2]], {"g": [GAIN, GAIN[:2, :2]], "id": [1.0, 2.0]}])
def test_cells_and_struct_arrays_of_version_7_3(tmp_path, value):
    assert_equal(
        matrices(save_v73(tmp_path / "w.mat", {"K": 3.0, "runs": value, "note": "text"})), [GAIN, GAIN[:2, :2]]
    )


def test_a_lone_number_counts_only_if_nothing_else_could_be_the_gains(tmp_path):
    np.savez(tmp_path / "hidden.npz", K=[[3]], g=cell(GAIN, GAIN[:2, :2]))
    with pytest.raises(ValueError, match="g holds pickled objects"):
        load_networks(tmp_path / "hidden.npz")
    io.savemat(tmp_path / "lone.mat", {"g": 5.0, "note": "one link"})
    assert gains(tmp_path / "lone.mat").tolist() == [[[5]]]


def test_variables_that_compete_must_be_chosen(tmp_path):
    structs = cell({"g": GAIN, "id": 1}, {"g": GAIN.T, "id": 2})
    io.savemat(tmp_path / "w.mat", {"G": GAIN, "runs": cell(GAIN, GAIN[:2, :2]), "each": structs})
    with pytest.raises(ValueError, match=r"G \(3, 3\), runs 2 arrays.*variable="):
        load_networks(tmp_path / "w.mat")
    assert_equal(matrices(tmp_path / "w.mat", variable="each*.g"), [GAIN, GAIN.T])


def test_packed_numbers_are_unpacked_as_netcdf_says(tmp_path):
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file["g"] = np.array([[20, -99], [2, 30]], np.int8)
        file["g"].attrs.update(scale_factor=0.5, add_offset=3, _FillValue=-99)
    assert gains(tmp_path / "g.h5", missing="zero").tolist() == [[[13, 0], [4, 18]]]


def test_a_workspace_with_an_object_and_a_function(tmp_path):
    io.savemat(tmp_path / "w.mat", {"G": GAIN})
    content, flags = (tmp_path / "w.mat").read_bytes(), [element(6, struct.pack("<II", kind, 0)) for kind in (17, 16)]
    string = element(14, flags[0] + element(1, b"label") + element(1, b"MCOS") + element(1, b"string") + content[128:])
    function = element(14, flags[1] + element(5, struct.pack("<ii", 1, 1)) + element(1, b"f") + content[128:])
    (tmp_path / "w.mat").write_bytes(content[:128] + string + function + content[128:])
    assert_equal(matrices(tmp_path / "w.mat") + matrices(tmp_path / "w.mat", variable="G"), [GAIN, GAIN])
    with pytest.raises(ValueError, match="'label' holds a MATLAB object"):
        load_networks(tmp_path / "w.mat", variable="label")


@pytest.mark.parametrize("name", ["text", "binary", "hdf5", "v7"])
def test_what_octave_wrote(name):
    path = OCTAVE / f"{name}.mat"
    expected = dict.fromkeys(("G", "H", "F", "P", "PC", "run.g"), (GAIN,))
    expected |= {"S": STACK[:2], "A.g": STACK[:2], "I": [8 * GAIN], "C": [GAIN, GAIN[:2, :2]], "last": [GAIN.T]}
    for variable, right in expected.items():
        for found, gain in zip(matrices(path, variable=variable), right, strict=True):
            assert_allclose(found, gain, rtol=1e-12, err_msg=variable)
    with pytest.raises(ValueError, match=r"several variables could be the gains.*G \(3, 3\)"):
        load_networks(path)
    with pytest.raises(ValueError, match="'note' holds text"):
        load_networks(path, variable="note")


def test_octaves_text_as_an_editor_saved_it(tmp_path):
    text = (OCTAVE / "text.mat").read_text().replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16"):
        assert_equal(gains(written(tmp_path, text, "w.mat", encoding), variable="S"), STACK[:2])


@given(generators, st.sampled_from(["text", "binary", "hdf5", "v7"]))
def test_octaves_files_cut_short_are_never_misread(folder, rng, name):
    content = (OCTAVE / f"{name}.mat").read_bytes()
    (folder / "cut.mat").write_bytes(content[: rng.integers(len(content) - 30)])
    with pytest.raises(ValueError, match=r"cut\.mat"):
        load_networks(folder / "cut.mat", variable="last")


def test_plain_hdf5_with_groups(tmp_path):
    with h5py.File(tmp_path / "one.h5", "w") as file:
        file["input/channels"], file["input/power"], file["note"] = np.sqrt(STACK) * 1j, 0.1, "text"
        file["input/loop"], file["elsewhere"] = file["input"], h5py.ExternalLink("many.h5", "/run1/g")
    with h5py.File(tmp_path / "many.h5", "w") as file:
        for number in (10, 2, 1):
            file[f"run{number}/g"] = number * GAIN
    for options in ({}, {"variable": "/input/channels"}):
        assert_allclose(gains(tmp_path / "one.h5", **options), STACK)
    with pytest.raises(ValueError, match=r"run1\.g \(3, 3\), run10"):
        load_networks(tmp_path / "many.h5")
    assert_equal(gains(tmp_path / "many.h5", variable="run*/g"), [GAIN, 2 * GAIN, 10 * GAIN])


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
@pytest.mark.parametrize("name", ["g.csv", "g.npy", "g.mat"])
def test_compressed_files(tmp_path, packer, name):
    writers = {"g.csv": np.savetxt, "g.npy": np.save, "g.mat": lambda path, values: io.savemat(path, {"g": values})}
    writers[name](tmp_path / name, GAIN)
    packed = packer.compress((tmp_path / name).read_bytes())
    (tmp_path / f"{name}.gz").write_bytes(packed)
    assert_equal(matrices(tmp_path / f"{name}.gz"), [GAIN])
    (tmp_path / f"{name}.gz").write_bytes(packed[:-9])
    with pytest.raises(ValueError, match="cannot be unpacked"):
        load_networks(tmp_path / f"{name}.gz")


@pytest.mark.parametrize("shape", [(5, 1, 3, 3), (1, 5, 3, 3, 1), (5, 3, 1, 3)])
def test_axes_of_length_one(tmp_path, shape):
    np.save(tmp_path / "g.npy", STACK.reshape(shape))
    assert_equal(gains(tmp_path / "g.npy"), STACK)


def test_a_flattened_network_in_each_row_or_column(tmp_path):
    by_rows, by_columns = STACK.reshape(5, 9), STACK.swapaxes(1, 2).reshape(5, 9)
    for layout, turn in (("flat-rows", np.asarray), ("flat-columns", np.transpose)):
        np.save(tmp_path / "g.npy", turn(by_rows))
        np.savetxt(tmp_path / "g.csv", turn(by_rows), delimiter=",")
        io.savemat(tmp_path / "g.mat", {"X": turn(by_columns), "K": 3})
        for name in ("g.npy", "g.csv", "g.mat"):
            assert_equal(gains(tmp_path / name, layout=layout), STACK)
            with pytest.raises(ValueError, match="layout='flat-rows'"):
                load_networks(tmp_path / name)
    np.savetxt(tmp_path / "numbered.csv", np.column_stack([range(5), by_rows]), delimiter=",")
    assert_equal(gains(tmp_path / "numbered.csv", layout="flat-rows"), STACK)
    square = written(tmp_path, "h_0_0,h_0_1,h_1_0,h_1_1,note\n" + "9,1,2,8,fine\n" * 4)
    assert gains(square).tolist() == [[[9, 1], [2, 8]]] * 4


def test_without_evidence_a_shape_is_not_guessed(tmp_path):
    rng = np.random.default_rng(0)
    np.savetxt(tmp_path / "short.csv", sample_network(seed=0).gain[:15])
    np.savetxt(tmp_path / "even.csv", even := rng.exponential(size=(18, 9)))
    np.savetxt(tmp_path / "stack.csv", np.vstack([sample_network(n_links=9, seed=n).gain for n in range(2)]))
    for name, message in (
        ("short.csv", "15 rows of 16 columns"),
        ("even.csv", "18 rows of 9 columns"),
        ("stack.csv", "below one another need stack_axis='first'"),
    ):
        with pytest.raises(ValueError, match=message):
            load_networks(tmp_path / name)
    assert_equal(gains(tmp_path / "even.csv", layout="flat-rows"), even.reshape(18, 3, 3))


def test_positions_in_arrays(tmp_path):
    drawn = [sample_network(n_links=5, seed=seed) for seed in range(2)]
    expected = tuple(make_scenario().network(one.tx_positions_m, one.rx_positions_m) for one in drawn)
    tables = np.array([np.hstack([one.tx_positions_m, one.rx_positions_m]) for one in drawn])
    np.save(tmp_path / "p.npy", tables)
    io.savemat(tmp_path / "p.mat", {"layout": np.moveaxis(tables, 0, -1), "K": 5})
    np.savez(tmp_path / "ends.npz", rx_pos=tables[..., 2:], tx_pos=tables[..., :2], seed=1)
    np.savetxt(tmp_path / "p.csv", tables[0])
    assert load_networks(tmp_path / "ends.npz") == expected
    for name, count in (("p.npy", 2), ("p.mat", 2), ("p.csv", 1)):
        assert load_networks(tmp_path / name, layout="positions") == expected[:count]
        with pytest.raises(ValueError, match="layout='positions'"):
            load_networks(tmp_path / name)


def test_links_keeps_some_of_a_matrix(tmp_path):
    np.save(tmp_path / "g.npy", STACK)
    assert_equal(gains(tmp_path / "g.npy", links="1..2"), STACK[:, 1:, 1:])
    labelled = written(tmp_path, ",A,B,C\nA,9,1,2\nB,3,8,4\nC,5,6,7")
    assert gains(labelled, links=["C", "A"]).tolist() == [[[7, 5], [2, 9]]]
    with pytest.raises(ValueError, match="unknown link '3'"):
        load_networks(tmp_path / "g.npy", links=[3])


@pytest.mark.parametrize(
    ("gain", "message"),
    [
        ([[60, 90], [95, 62]], "like path losses"),
        ([[1e-7, 1e-9], [1e-9, 1e-7]], "1e-07"),
        ([[0, 5], [5, 0]], "filler"),
    ],
)
def test_an_array_is_refused_where_a_file_would_be(gain, message):
    for kwargs in ({"network": gain}, {"trace": np.array([gain] * 3)}):
        with pytest.raises(ValueError, match=f"{message}.*tin_gym.Network"):
            gym.make("TinGym/Fair-v0", **kwargs)
    env = gym.make("TinGym/Fair-v0", network=Network(gain))
    gym.make("TinGym/Fair-v0", network=GAIN)
    with pytest.raises(ValueError, match=message):
        env.reset(options={"network": gain})


@pytest.mark.parametrize("n_links", [10, 20])
def test_wmmse_restarts_reaches_the_published_global_optima(reference_dir, n_links):
    options = {"rows": "rx", "tx_power_dbm": 20, "noise_dbm": 0, "links": range(n_links)}
    kwargs = {"network": {"path": reference_dir / "chan.h5", **options}}
    row = evaluate("SumRatePower-v0", "wmmse-restarts", env_kwargs=kwargs).results[0]
    optima = json.loads((reference_dir / "chan_optima.json").read_text())[str(n_links)]
    assert row["score"] == pytest.approx(np.mean(optima), abs=0.01)
    assert (np.array(row["episode_scores"][0]) <= np.array(optima) + 0.011).all()


def test_files_that_matlab_wrote_are_read_as_scipy_reads_them():
    """SciPy ships files of MATLAB 4 to 7, in both byte orders."""
    folder, n_compared = Path(io.matlab.__file__).parent / "tests" / "data", 0
    kinds = "double", "matrix", "complex", "3dmatrix", "sparse", "sparsecomplex", "multi", "struct", "structnest"
    for path in (path for kind in kinds for path in folder.glob(f"test{kind}_*.mat") if "hdf5" not in path.name):
        with read_variables(path, "MATLAB") as variables:
            for name, variable in variables.items():
                if isinstance(variable, Variable):
                    top, *fields = name.split(".")
                    right = functools.reduce(lambda value, field: value[0, 0][field], fields, io.loadmat(path)[top])
                    assert_equal(variable.parts[0].load(), right.toarray() if sparse.issparse(right) else right)
                    n_compared += 1
    assert n_compared > 40 or not folder.exists()
