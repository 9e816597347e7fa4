"""Parsing JSON, with errors that name the place and the cause."""

import json
import re
from typing import Any

from oltsp_env.readers.text import MAX_NESTING


def parse_json(text: str) -> Any:
    """Parse a JSON text, and raise a `ValueError` with the line and column if it is malformed.

    Unlike `json.loads`, this also refuses an object with a repeated key, and nesting deeper than 32
    levels (`MAX_NESTING`). Those two errors have no line or column.
    """
    depth = 0
    for token in re.finditer(r'"(?:[^"\\\n]|\\.)*+"?|[][{}]', text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MAX_NESTING:
            raise ValueError(f"the JSON is nested deeper than the limit of {MAX_NESTING}")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}, column {error.colno}: {error.msg}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dict of a JSON object's keys and values, and raise `ValueError` if a key repeats."""
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"the field {key!r} appears twice in one object")
        result[key] = value
    return result
