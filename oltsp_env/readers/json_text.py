"""JSON, with errors that name the place and the cause."""

import json
import re
from typing import Any

from oltsp_env.readers.text import MAX_NESTING


def parse_json(text: str) -> Any:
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
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"the field {key!r} appears twice in one object")
        result[key] = value
    return result
