"""Recognising the kind of a file from its content, since suffixes are often wrong, and unpacking compressed files."""

import bz2
import contextlib
import errno
import gzip
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tin_gym._support import limits
from tin_gym._support.files import WriteError
from tin_gym._support.text import check_size
from tin_gym.io import arrays, octave_binary, octave_text
from tin_gym.io.table import LARGE_TABLE_ADVICE, damage_explained
from tin_gym.io.variables import LazyArray, Variable

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ\x00": lzma, b"]\x00\x00": lzma}
_PACKERS |= {b"BZh%d" % level: bz2 for level in range(1, 10)}
_KINDS = {
    b"PK\x03\x04": "zip",
    b"\x93NUMPY": "NumPy",
    b"MATLAB 7.3 MAT": "MATLAB 7.3",
    b"\x89HDF": "HDF5",
    octave_binary.MAGIC: "Octave binary",
}
_TEXT_KINDS = ("text", "Octave text")
_START_BYTES = 2**16


@contextlib.contextmanager
def opened_as(file: Path) -> Iterator[tuple[Path, str]]:
    """Yield the file, or a temporary unpacked copy if it is compressed, with its kind, such as "MATLAB" or "text"."""
    with file.open("rb") as opened:
        start = opened.read(_START_BYTES)
    packer = next((packer for magic, packer in _PACKERS.items() if start.startswith(magic)), None)
    if packer is None:
        yield file, _kind_of(file, start)
        return
    # An error's traceback may hold the copy open. Windows then cannot delete it, which must not hide that error.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, file.stem or "unpacked")
        start = _unpack(packer, file, copy)
        yield copy, _kind_of(copy, start)


def _unpack(packer: Any, file: Path, copy: Path) -> bytes:
    """Unpack `file` into `copy`, stopping as soon as it proves too large, and return the first bytes of the content."""
    try:
        with packer.open(file, "rb") as packed, copy.open("wb") as unpacked:
            chunk = start = packed.read(_START_BYTES)
            kind = _kind_by_start(copy.suffix.lower(), start)
            if kind == "NumPy" and isinstance(array := arrays.array_header(io.BytesIO(start), list), LazyArray):
                arrays.check_fits(Variable([array]))
            if kind in _TEXT_KINDS:
                limit, advice = limits.MAX_TABLE_BYTES, LARGE_TABLE_ADVICE
            else:
                limit, advice = limits.MAX_FILE_BYTES, arrays.LARGE_ARRAY_ADVICE
            while chunk:
                unpacked.write(chunk)
                if unpacked.tell() > limit:
                    raise ValueError(
                        f"unpacked, it is over the limit of {limit / 2**20:,.0f} MiB for its format; {advice}"
                    )
                if kind not in _TEXT_KINDS:  # Unpacking all of it to learn its variables' sizes could fill the disk.
                    limits.check_memory("unpacking it", unpacked.tell(), "unpack it yourself, or split it")
                chunk = packed.read(2**24)
    except (EOFError, lzma.LZMAError, zlib.error, OSError) as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise WriteError(error.errno, error.strerror, str(copy)) from None
        raise ValueError(f"it cannot be unpacked ({error}); compress it again") from None
    return start


def _kind_of(file: Path, start: bytes) -> str:
    """Return the file's kind, and refuse a table that is too large. A zip is either a workbook or NumPy's .npz."""
    import h5py

    if h5py.is_hdf5(file):  # Its data may follow a block of the writer's own, as MATLAB's do.
        return "MATLAB 7.3" if re.match(rb"MATLAB \d\.\d MAT", start) else "HDF5"
    kind = _kind_by_start(file.suffix.lower(), start)
    if kind == "zip":
        with damage_explained("a zip"), zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
        if not any(entry.filename.startswith("xl/") for entry in entries):
            return "NumPy"
        size = sum(entry.file_size for entry in entries)
        check_size("unpacked, it", size, 4 * limits.MAX_TABLE_BYTES, LARGE_TABLE_ADVICE)
        limits.check_memory("the workbook", 2 * size, "split it, or save it as .csv or .npy")
        return "xlsx"
    if kind in _TEXT_KINDS:
        check_size("it", file.stat().st_size, limits.MAX_TABLE_BYTES, LARGE_TABLE_ADVICE)
    return kind


def _kind_by_start(suffix: str, start: bytes) -> str:
    if not start:
        raise ValueError("it is empty; save it again")
    for magic, kind in _KINDS.items():
        if start.startswith(magic):
            return kind
    # Dropping zero bytes and byte-order marks finds Octave's header in UTF-16 too.
    if octave_text.START.search(start.replace(b"\x00", b"").decode("latin-1").lstrip("\xef\xbb\xbf\xff\xfe")):
        return "Octave text"
    if start.startswith(b"MATLAB 5.0 MAT") or (suffix == ".mat" and 0 in start[:520]):
        return "MATLAB"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or password-protected Excel file; save it as a plain .xlsx or .csv")
    if start[:1] == b"\x80" and start[1:2] <= b"\x05":
        raise ValueError("it is a pickle, which could run code; save the gains with numpy.save")
    if suffix in (".npy", ".npz", ".xlsx"):
        raise ValueError(f"its content is not {suffix} data; save it again, or correct the suffix")
    return "text"
