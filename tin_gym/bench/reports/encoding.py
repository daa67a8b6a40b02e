"""Text for a terminal whose encoding lacks some characters."""

import codecs
import sys

STAND_IN = "tin_gym_stand_in"  # The name of the error handler, for `errors=`.
_STAND_INS = {"±": "+/-", "…": "..."}


def printable(text: str) -> str:
    """The text with a stand-in, such as +/- or \\u03b7, for each character that standard output cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, STAND_IN).decode(encoding)


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_STAND_INS.get(character) or ascii(character)[1:-1] for character in lacking), error.end


codecs.register_error(STAND_IN, _stand_in)
