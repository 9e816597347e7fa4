"""Text that any console can show, whatever its encoding."""

import codecs
import io
import sys

_HANDLER = "oltsp-spell-out"
_SPELT = {"η": "eta", "α": "alpha", "θ": "theta", "±": "+/-", "×": "x", "≤": "<=", "≥": ">="}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Replace the characters that an encoding lacks by ASCII, such as "eta" for η.

    This is an error handler for `codecs`, so it also returns the position at which encoding goes
    on.
    """
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_SPELT.get(one) or ascii(one)[1:-1] for one in letters), error.end


codecs.register_error(_HANDLER, _spell_out)


def printable(text: str) -> str:
    """Return the text with each character that standard output cannot encode spelt in ASCII."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)


def make_streams_safe() -> None:
    """Make standard output and error spell out characters that they cannot encode, and not fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
