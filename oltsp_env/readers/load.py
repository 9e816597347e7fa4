"""Reading an instance from a file, whose content tells its format."""

import json
import re
from typing import Any

from oltsp_env.instance import Instance
from oltsp_env.readers.solomon import is_solomon, read_solomon
from oltsp_env.readers.text import FilePath, naming, read_text
from oltsp_env.readers.tsplib import is_tsplib, read_tsplib


def load_instance(path: FilePath) -> Instance:
    """Read an instance in JSON, Solomon or TSPLIB/VRPLIB format.

    Raises
    ------
    ValueError
        If the file is damaged. The message has the file, the line or field, and the cause.
    """
    with naming(path):
        text = read_text(path)
        if text.lstrip().startswith(("{", "[")):
            return Instance.from_dict(parse_json(text))
        if is_solomon(text):
            return read_solomon(text)
        if is_tsplib(text):
            return read_tsplib(text)
        raise ValueError("the format is none of JSON, Solomon and TSPLIB/VRPLIB")


MAX_NESTING = 32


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
