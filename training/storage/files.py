"""Writing results as JSON and CSV, and reading a file's bytes or its checksum."""

import csv
import hashlib
import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from oltsp_env.files import replacing

_BEFORE_A_FORMULA = re.compile(r'^(?=[\t\r])|(?:^|(?<=[;\t\n\r]))(?=[ "]*[=+\-@])')


def content_of(path: Path) -> bytes:
    """Return all the bytes of a file, or raise a ValueError if there is no such file.

    A caller should take all that it needs from this one read, since another process may replace the
    file between two reads.
    """
    if not path.is_file():
        raise ValueError("there is no such file")
    return path.read_bytes()


def checksum_of(path: Path) -> str | None:
    """Return the SHA-256 checksum of a file's content, or None if there is no such file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def to_json(value: object) -> str:
    """Return a value as strict JSON text, in which infinity is the string "inf" and NaN is null."""
    return json.dumps(_finite(value), allow_nan=False)


def write_json(path: Path, value: object) -> None:
    """Write a value to a file as strict JSON, replacing the file only once it is complete."""
    with replacing(path) as draft:
        draft.write_text(to_json(value) + "\n", encoding="utf-8")


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write dictionaries as the rows of a CSV file, with a column for each key that any row has."""
    columns = list({column: None for row in rows for column in row})
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_as_text(row.get(column)) for column in columns] for row in rows)


def _as_text(cell: object) -> object:
    """Put an apostrophe before any text in a CSV cell that a spreadsheet would run as a formula.

    A spreadsheet may also split a cell at semicolons or tabs, so text after those is escaped too.
    """
    return _BEFORE_A_FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def _finite(value: object) -> object:
    """Copy nested JSON data, with each infinity as "inf" or "-inf" and each NaN as None."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value
