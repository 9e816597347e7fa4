"""Text that any console can show, whatever its encoding."""

import codecs
import io
import sys

_HANDLER = "oltsp-spell-out"
_SPELT = {"η": "eta", "α": "alpha", "θ": "theta", "±": "+/-", "×": "x", "≤": "<=", "≥": ">="}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_SPELT.get(one) or ascii(one)[1:-1] for one in letters), error.end


codecs.register_error(_HANDLER, _spell_out)


def printable(text: str) -> str:
    """The text as standard output can take it."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)


def make_streams_safe() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
