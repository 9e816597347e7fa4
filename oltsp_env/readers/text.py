"""Decoding a file's bytes into text, and its words into numbers, for all the readers."""

import codecs
import gzip
import io
import math
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from oltsp_env.checks import LARGEST_NUMBER, shown

MAX_BYTES = 256 * 2**20
MAX_NESTING = 32

FilePath = str | os.PathLike[str]

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OTHER_MAPS = {
    "an OpenStreetMap file": rb"\W*(<[?!][^>]*>\s*)*<osm\b|\0\0\0.\n\tOSMHeader",
    "a GeoJSON file": rb'\W*\{.*"type"\s*:\s*"Feature(Collection)?"',
    "a shape file": rb"\0\0\x27\x0a|PK\x03\x04.{26,300}\.(shp|shx|dbf|prj|cpg)",
    "a GeoPackage": rb"SQLite format 3\0.{52}GP",
}
_BY_OSMNX = (
    "Streets are read as GraphML, which OSMnx writes with osmnx.save_graphml(graph, PATH). It "
    "makes the graph with graph_from_xml for an .osm file (osmium cat turns a .pbf into one), "
    "with graph_from_place or graph_from_polygon for an area, or with convert.graph_from_gdfs "
    "for tables of nodes and edges that geopandas.read_file has read"
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put `path` before the message of any `ValueError` that the `with` block raises.

    The error is raised again as a plain `ValueError`, with a message like "orders.csv: ...".
    """
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def read_text(path: FilePath) -> str:
    """Read a text file into a string, guessing its encoding, and unpacking it if it is gzipped.

    UTF-8, UTF-16, and UTF-32 with a byte order mark are recognised. Any other file is decoded as
    Windows-1252 or Latin-1, which may garble letters outside ASCII. Windows and old Mac line breaks
    (CR LF and CR) become LF. No line break is added after the last line.

    A `ValueError` names the cause if the file is blank, is over 256 MiB, is a damaged gzip file, or
    holds a NUL character, as binary files do. So it does for a map that must first be converted to
    GraphML: an OpenStreetMap, GeoJSON, shape or GeoPackage file.
    """
    with Path(path).open("rb") as file:
        size = os.fstat(file.fileno()).st_size  # 0 for a pipe
        data = file.read(size or MAX_BYTES + 1) if size <= MAX_BYTES else None
    if data is not None and data.startswith(b"\x1f\x8b"):
        data = _unpacked(data)
    if data is None or len(data) > MAX_BYTES:
        raise ValueError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    if found := next(
        (kind for kind, mark in _OTHER_MAPS.items() if re.match(mark, data[:2000], re.S)), None
    ):
        raise ValueError(f"this is {found}. {_BY_OSMNX}")
    text = _decode(data).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise ValueError("this is not a text file; save a spreadsheet as CSV or xlsx")
    if not text or text.isspace():
        raise ValueError("the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unpacked(data: bytes) -> bytes:
    """Decompress gzip data, up to `MAX_BYTES` + 1 bytes, so that a huge file cannot fill memory.

    The extra byte lets the caller tell that the file is too large. Damaged data raises a
    `ValueError`.
    """
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip file is damaged: {error}") from None


def _decode(data: bytes) -> str:
    """Decode a file's bytes into text, guessing the encoding.

    A byte order mark selects UTF-32 or UTF-16. Without one, the encoding is UTF-16 if over a
    quarter of the first 400 bytes are zero. Otherwise it is the first of UTF-8, Windows-1252 and
    Latin-1 that accepts the bytes.
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    if head.count(0) > len(head) / 4:  # UTF-16 without a mark: every other byte of ASCII is 0.
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # All legacy code pages agree on digits and punctuation, so a wrong guess only garbles
        # names. Latin-1 accepts any byte, and names that differ still differ after it.
        try:
            return data.decode("cp1252")
        except UnicodeDecodeError:
            return data.decode("latin-1")


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """Return (line number, stripped line) for each line that is neither empty nor a # comment.

    The lines are numbered from 1, and the numbers count the lines that are left out too.
    """
    lines = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def parse_number(word: str, decimal_comma: bool = False) -> float | None:
    """Parse a word as a float, or return None if it is no finite number of magnitude below 1e30.

    With `decimal_comma`, a comma is accepted as the decimal mark too. Thousands separators are not
    understood.
    """
    word = word.strip().replace("\N{MINUS SIGN}", "-")
    if decimal_comma:
        word = word.replace(",", ".")
    value = float(word) if _NUMBER.fullmatch(word) else math.nan
    return value if abs(value) < LARGEST_NUMBER else None


def numbers_on(line_number: int, line: str) -> list[float]:
    """Parse a line of numbers that are separated by white space, with "." or "," for decimals.

    A word that is no number, or whose comma may also separate thousands as in 1,234, raises a
    `ValueError` that names `line_number`.
    """
    values = []
    for word in line.split():
        if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", word):
            raise ValueError(
                f"line {line_number}: the comma in {word!r} may mark thousands or decimals; "
                "write it with a decimal point and no thousands separator"
            )
        if (value := parse_number(word, decimal_comma=True)) is None:
            raise ValueError(f"line {line_number}: {shown(word)} is not a finite number")
        values.append(value)
    return values
