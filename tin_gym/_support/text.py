"""Opening users' files, in whatever encoding they were saved."""

import codecs
import math
import os
from collections.abc import Iterator
from pathlib import Path

from tin_gym._support import limits
from tin_gym._support.files import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def input_file(path: PathLike, limit_bytes: float = math.inf) -> Path:
    """Return the path if it is a readable file that is neither empty nor too large; else raise a ValueError."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path={path!r:.60} must be a file name")
    file = Path(path).expanduser()
    if not file.is_file():
        raise ValueError(f"{file} {'is not a file' if file.exists() else 'does not exist'}; check the path")
    if not os.access(file, os.R_OK):
        raise ValueError(f"{file} cannot be read; check its permissions")
    if file.stat().st_size == 0:
        raise ValueError(f"{file} is empty; save it again")
    check_size(str(file), file.stat().st_size, limit_bytes, "check the path")
    return file


def check_size(what: str, n_bytes: float, limit_bytes: float, mend: str) -> None:
    """Refuse `what` if it is larger than its format's limit. The message ends with the advice in `mend`."""
    if n_bytes > limit_bytes:
        raise limits.TooLargeError(
            f"{what} holds {n_bytes / 2**20:,.0f} MiB, over the limit of {limit_bytes / 2**20:,.0f} MiB "
            f"for its format; {mend}"
        )


def chunks(file: Path) -> Iterator[bytes]:
    """Yield a file's bytes in pieces of 4 MiB."""
    with file.open("rb") as opened:
        while chunk := opened.read(2**22):
            yield chunk


def encoding_of(file: Path) -> str:
    """Return a text file's encoding: that of its byte-order mark, else UTF-16 or UTF-8, else Windows-1252.

    The last is a guess among code pages, but they differ only in letters, which no number contains.
    """
    start = next(chunks(file), b"")[:4096]
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in chunks(file):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def text_lines(file: Path, encoding: str) -> Iterator[str]:
    """Yield a file's lines, each ending in a line feed whatever it ended in, without byte-order marks."""
    with file.open(encoding=encoding, errors="replace") as opened:
        for line in opened:
            line = line.replace("\ufeff", "")
            yield line if line.endswith("\n") else line.rstrip("\x1a\x00") + "\n"


def read_text(file: Path) -> str:
    """Return a file's text in whatever encoding it has, without byte-order marks or end-of-file padding."""
    with file.open(encoding=encoding_of(file), errors="replace") as opened:
        return opened.read().replace("\ufeff", "").rstrip("\x1a\x00")
