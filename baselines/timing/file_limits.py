"""Time and peak memory of reading and refusing files, at a usual size and at ten times that. Linux only.

Each file is read by a new process that may take --cap-gb of address space.
"""

import argparse
import gzip
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

PROBE = """
import resource, sys, time, tin_gym
def peak():
    return int(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]) * 1024
resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[3]), resource.RLIM_INFINITY))
before, began = peak(), time.perf_counter()
try:
    outcome = f"read {len(tin_gym.load_networks(sys.argv[1], **eval(sys.argv[2]))):,}"
except ValueError as error:
    outcome = str(error).replace(sys.argv[1], "")
print(f"{time.perf_counter() - began:.1f} s, {(peak() - before) / 1e6:.0f} MB | {outcome}")
"""
RNG = np.random.default_rng(0)


def repeated(path: Path, block: str, count: int, head: str = "", opener: Callable = open) -> None:
    with opener(path, "wt") as file:
        file.write(head)
        file.writelines(block for _ in range(count))


def matrix(path: Path, scale: int) -> None:
    size = round(1257 * scale**0.5)
    repeated(path, ",".join(f"{gain:.18e}" for gain in 10 ** RNG.uniform(0, 6, size)) + "\n", size)


def stack(path: Path, scale: int) -> None:
    rows = "".join(",".join(f"{gain:.6g}" for gain in row) + "\n" for row in 10 ** RNG.uniform(0, 6, (10, 10)))
    repeated(path, rows + "\n", 4000 * scale)


def not_square(path: Path, scale: int) -> None:
    repeated(path, "1.5,2.5,3.5,4.5,5.5,6.5,7.5\n", 40_001 * scale)


def paths(path: Path, scale: int) -> None:
    ends, values = RNG.integers(50, size=(100_000, 2)), RNG.uniform(-95, -40, 100_000)
    block = "".join(
        f"2024-01-01T10:00:00,{tx},{rx},11,{rssi:.2f}\n" for (tx, rx), rssi in zip(ends, values, strict=True)
    )
    repeated(path, block, scale, "datetime,src,dst,channel,rssi\n")


def too_many_cells(path: Path, scale: int) -> None:
    repeated(path, "1," * 4999 + "1\n", 8000 * scale)


def packed_too_large(path: Path, scale: int) -> None:
    path.write_bytes(gzip.compress(b"1,2,3,4\n" * 2**23) * 9 * scale)


def array_too_large(path: Path, scale: int) -> None:
    np.lib.format.open_memmap(path, "w+", shape=(500_000 * scale, 16, 16))


CASES = {
    matrix: {"rows": "tx"},
    stack: {"rows": "tx"},
    paths: {"noise_dbm": -100, "pairing_seed": 0, "missing": "zero"},
    **{refused: {} for refused in (not_square, too_many_cells, packed_too_large, array_too_large)},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap-gb", type=float, default=4)
    cap = str(int(parser.parse_args().cap_gb * 1e9))
    for write, options in CASES.items():
        for scale in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder, "file"), scale)
                command = [sys.executable, "-c", PROBE, path, repr(options), cap]
                printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=300).stdout
                print(f"{write.__name__} | {path.stat().st_size / 1e6:,.1f} MB | {printed}", end="", flush=True)
