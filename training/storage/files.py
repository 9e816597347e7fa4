"""Results as JSON and CSV, and the checksums of files."""

import csv
import hashlib
import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from oltsp_env.files import replacing

_BEFORE_A_FORMULA = re.compile(r'^(?=[\t\r])|(?:^|(?<=[;\t\n\r]))(?=[ "]*[=+\-@])')


def content_of(path: Path) -> bytes:
    """A reader takes all that it needs from this one read, since the file may be replaced."""
    if not path.is_file():
        raise ValueError("there is no such file")
    return path.read_bytes()


def checksum_of(path: Path) -> str | None:
    """Of a file's content, or None if there is no such file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def to_json(value: Any) -> str:
    """Strict JSON, in which an infinite ratio is the string "inf" and an undefined number null."""
    return json.dumps(_finite(value), allow_nan=False)


def write_json(path: Path, value: Any) -> None:
    with replacing(path) as draft:
        draft.write_text(to_json(value) + "\n", encoding="utf-8")


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    columns = list({column: None for row in rows for column in row})
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_as_text(row.get(column)) for column in columns] for row in rows)


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run what starts like a formula, and may split at semicolons or tabs."""
    return _BEFORE_A_FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value
