"""Opening users' files, in whatever encoding they were saved."""

import math
import os
import re
from pathlib import Path

from tin_gym._support import limits
from tin_gym._support.files import PathLike

# In order of preference, since a table has too few words to tell encodings apart by.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "utf_16_le", "utf_16_be", "gb18030"]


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


def read_text(file: Path, encoding: str | None = None) -> str:
    """Return a file's text, in the given encoding or else in the first common one that fits."""
    import charset_normalizer

    fitting = charset_normalizer.from_path(file, cp_isolation=[encoding] if encoding else _ENCODINGS)
    if not fitting:
        raise ValueError(f"it is no text in {encoding or 'a common encoding'}; name that with encoding=, or use UTF-8")
    text = fitting[0] if encoding else min(fitting, key=lambda match: _ENCODINGS.index(match.encoding))
    return re.sub(r"\r\n?", "\n", str(text).replace("\ufeff", "").rstrip("\x1a\x00"))
