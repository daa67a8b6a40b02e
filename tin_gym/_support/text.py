"""Opening users' files, in whatever encoding they were saved."""

import codecs
import os
from pathlib import Path

from tin_gym._support import limits
from tin_gym._support.files import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def input_file(path: PathLike, limit_bytes: int = limits.MAX_FILE_BYTES) -> Path:
    """The path, if it is a readable file that is neither empty nor too large."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path={path!r:.60} must be a file name")
    file = Path(path).expanduser()
    if not file.is_file():
        raise ValueError(f"{file} {'is not a file' if file.exists() else 'does not exist'}; check the path")
    if not os.access(file, os.R_OK):
        raise ValueError(f"{file} cannot be read; check its permissions")
    if file.stat().st_size == 0:
        raise ValueError(f"{file} is empty; save it again")
    check_size(file, file.stat().st_size, limit_bytes)
    return file


def check_size(file: Path, n_bytes: float, limit_bytes: int) -> None:
    if n_bytes > limit_bytes:
        raise ValueError(
            f"{file} holds {n_bytes / 2**20:,.0f} MiB, over the limit of {limit_bytes / 2**20:,.0f} MiB "
            "for its format; split it, or save it as .npy"
        )


def read_text(file: Path) -> str:
    """Decode by the byte-order mark, else as UTF-16 or UTF-8, else as Windows-1252.

    The last is a guess among code pages, but they differ only in letters, which no number contains.
    """
    raw = file.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:4096].count(0) > len(raw[:4096]) / 4:
        encoding = "utf-16-le" if raw[1:4096:2].count(0) > raw[:4096:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode(encoding or "cp1252", errors="replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
