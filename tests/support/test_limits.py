"""Memory limits, on control groups that the tests make up, and files that are too large."""

import gzip
import io
import sys
import zipfile

import h5py
import numpy as np
import psutil
import pytest

from tin_gym import evaluate, load_networks
from tin_gym._support import limits
from tin_gym.cli import main

V1 = "cgroup cgroup rw,cpu,memory"
V2 = "cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("membership", "root", "kind", "files"),
    [
        ("0::/", "/", V2, {"memory.max": 1e9}),
        ("0::/a/b", "/", V2, {"a/b/memory.max": "max", "a/memory.max": 1e9, "c/memory.max": 1}),
        ("0::/a/b", "/", V2, {"a/b/memory.max": 1e9, "a/memory.max": 2e9}),
        ("5:pids:/c\n4:cpu,memory:/a/b", "/", V1, {"a/memory.limit_in_bytes": 1e9, "c/memory.limit_in_bytes": 1}),
        ("4:memory:/docker/x/job", "/docker/x", V1, {"job/memory.limit_in_bytes": 1e9}),
    ],
)
def test_the_least_limit_of_any_enclosing_group_holds(membership, root, kind, files, tmp_path, monkeypatch):
    for name, limit in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{limit if limit == 'max' else int(limit)}\n")
    (tmp_path / "cgroup").write_text(membership + "\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 disk rw\n2 1 0:2 {root} {tmp_path} rw shared:9 - {kind}\n"
    )
    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    limits.check_memory("this", 0.9e9, "")
    with pytest.raises(ValueError, match=r"1\.1 GB of memory and there are 1\.0 GB"):
        limits.check_memory("this", 1.1e9, "")


def test_each_job_needs_its_own_memory(monkeypatch):
    monkeypatch.setattr(limits, "_memory_bytes", lambda: 7e8)
    request = {"episodes": 1, "env_kwargs": {"n_links": 2600}}
    assert evaluate("SumRate-v0", "all-on", **request).results[0]["power"] == 2600
    with pytest.raises(ValueError, match=r"jobs=2 would need about 1\.0 GB.*use fewer jobs"):
        evaluate("SumRate-v0", "all-on", **request, jobs=2)


@pytest.mark.skipif(sys.platform != "linux", reason="Only there does a process tell what it has taken.")
@pytest.mark.parametrize(("kind", "taken"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_process_limit_leaves_only_what_is_not_yet_taken(kind, taken):
    process, kind = psutil.Process(), getattr(psutil, kind)
    before = process.rlimit(kind)
    process.rlimit(kind, (getattr(process.memory_info(), taken) + 10**9, before[1]))
    try:
        with pytest.raises(ValueError, match=r"there are 1\.0 GB"):
            limits.check_memory("this", 1.1e9, "")
    finally:
        process.rlimit(kind, before)


def header_only(shape):
    """An .npy that holds no values, so only a refusal from its shape can name the right cause."""
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue()


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((40_000, 40_000), "40,000 links, over the limit of 32,768; keep fewer"),
        ((10**7, 16, 16), "19,531 MiB, over the limit of 8,192 MiB for its format; split it into files"),
        ((10**6, 16, 16), r"would need about 11\.8 GB"),
    ],
)
def test_an_array_is_refused_by_its_shape_alone(shape, message, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_memory_bytes", lambda: 4e9)
    (tmp_path / "a.npy").write_bytes(header_only(shape))
    (tmp_path / "a.npy.gz").write_bytes(gzip.compress(header_only(shape)))
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("g.npy", header_only(shape))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("g", shape, "f8", chunks=True)
        file["small"] = np.eye(2) + 1
    (tmp_path / "a.mat").write_text(f"# name: g\n# type: matrix\n# ndims: {len(shape)}\n {' '.join(map(str, shape))}\n")
    for name in ("a.npy", "a.npy.gz", "a.npz", "a.h5", "a.mat"):
        with pytest.raises(ValueError, match=message) as refusal:
            load_networks(tmp_path / name, variable="g" if name == "a.h5" else None)
        assert "as .npy" not in str(refusal.value)
    assert len(load_networks(tmp_path / "a.h5", variable="small")) == 1


@pytest.mark.parametrize(("head", "line"), [("", "1,2,3,4,5,6,7,8,9,10\n"), ("src,dst,rssi\n", "a,b,-50\n" * 4)])
def test_text_is_refused_by_an_estimate_before_it_is_read(head, line, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_memory_bytes", lambda: 4e7)
    (tmp_path / "a.csv").write_text(head + line * 100_000 + "x this would be the cause if it were reached\n")
    with pytest.raises(ValueError, match=r"would need about 0\.\d GB.*save the gains as \.npy"):
        load_networks(tmp_path / "a.csv")


def test_text_over_its_limit_is_refused_packed_or_not(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 2**20)
    (tmp_path / "a.csv").write_bytes(b"1,2\n" * 2**19)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1,2\n" * 2**19))
    for name in ("a.csv", "a.gz"):
        with pytest.raises(ValueError, match=r"over the limit of 1 MiB.*as \.npy"):
            load_networks(tmp_path / name)


def test_running_out_of_memory_has_a_message(tmp_path, monkeypatch, capsys):
    def exhausted(*arguments, **keywords):
        raise MemoryError

    (tmp_path / "a.csv").write_text("9,1\n1,9")
    for place, message in (
        ("io.layouts.find_body", "a.csv: the memory ran out"),
        ("cli.bench.evaluate", "error: the memory"),
    ):
        monkeypatch.setattr(f"tin_gym.{place}", exhausted)
        with pytest.raises(SystemExit, match="2"):
            main(["bench", "--networks", str(tmp_path / "a.csv")])
        assert message in capsys.readouterr().err
