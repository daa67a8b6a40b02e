"""A valid file that is cut or corrupted gives a result or a ValueError, and takes little memory on the way."""

import contextlib
import gzip
import tracemalloc

import numpy as np
import pytest

from tests.io.test_array_files import OCTAVE
from tests.io.test_readers import GAIN, POSITIONS, WRITERS, save_workbook
from tin_gym import Network, load_networks, save_networks
from tin_gym._support import limits

TX, NODES = {"rows": "tx"}, {"noise_dbm": -95, "links": "a>b,c>d", "missing": "reverse"}
SURVEY = "date,src,dst,ch,rssi\n2024-01-13,a,b,1,-60\n2024-01-14,c,d,2,-62.5\n2024-01-15,a,d,1,-85\n"
TEXTS = {
    "matrix": ("Gains\n\ntx,1,2,Total\n1,900.5,2,902.5\n2,3,800,803\n\ntx,1,2,Total\n1,90,2,92\n2,3,80,83\n", {}),
    "nodes": (";a;b;c;d\na;;-60,5;-90;-85\nb;;;-80;-81\nc;;;;-65\nd;;;;\n", {"unit": "dbm", **NODES}),
    "flat": ("# g11 g12 g21 g22\n9 1 2 8\n7 1 2 6\n", TX),
    "positions": (POSITIONS, {}),
    "survey": (SURVEY, {"time_step": 0, "channels": "bands", **NODES}),
}
SAVERS = {
    **WRITERS,
    "a.xlsx": lambda path, values: save_workbook(path, {"g": values.tolist()}),
    "a.gz": lambda path, values: path.write_bytes(gzip.compress(b"9,1\n2,8")),
    "saved.npz": lambda path, values: save_networks(path, Network(values)),
}


def damaged(content, rng):
    """Cut off, or with a few bytes dropped, doubled, or replaced by others of the file or by extreme ones."""
    content = bytearray(content)
    if rng.random() < 0.25:
        return content[: rng.integers(len(content))]
    for place in rng.integers(len(content), size=rng.integers(1, 4)):
        other = rng.integers(len(content))
        choices = b"", content[place : place + 9] * 2, content[other : other + 1], b"\xff", b"\x7f", b"\0", b"99999"
        content[place : place + 1] = choices[rng.integers(len(choices))]
    return content


def assert_survives(path, content, options, n_trials, monkeypatch):
    monkeypatch.setattr(limits, "_memory_bytes", lambda: 1e8)
    path.write_bytes(content)
    assert load_networks(path, **options)
    rng = np.random.default_rng(list(path.name.encode()))
    tracemalloc.start()
    try:
        for _ in range(n_trials):
            path.write_bytes(damaged(content, rng))
            with contextlib.suppress(ValueError):
                assert all(np.isfinite(network.gain).all() for network in load_networks(path, **options))
        assert tracemalloc.get_traced_memory()[1] < 2e8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", TEXTS)
def test_text(name, tmp_path, monkeypatch):
    assert_survives(tmp_path / name, TEXTS[name][0].encode(), TEXTS[name][1], 100, monkeypatch)


@pytest.mark.parametrize("name", SAVERS)
def test_arrays_and_workbooks(name, tmp_path, monkeypatch):
    SAVERS[name](tmp_path / name, GAIN)
    assert_survives(tmp_path / name, (tmp_path / name).read_bytes(), TX, 150 if name == "v5.MAT" else 40, monkeypatch)


@pytest.mark.parametrize("variable", ["P", "C", "last"])
@pytest.mark.parametrize("name", ["text", "binary", "v7"])
def test_what_octave_wrote(name, variable, tmp_path, monkeypatch):
    content = (OCTAVE / f"{name}.mat").read_bytes()
    assert_survives(
        tmp_path / f"{variable}.mat", content, {"variable": variable, **TX}, 20 if name == "v7" else 60, monkeypatch
    )
