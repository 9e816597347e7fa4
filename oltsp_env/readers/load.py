"""Reading an instance from a file, whose content tells its format."""

import re

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.readers.foreign import refuse_other_problems
from oltsp_env.readers.json_text import parse_json
from oltsp_env.readers.matrix import read_matrix
from oltsp_env.readers.roads.graphml import is_graphml, read_graphml
from oltsp_env.readers.solomon import is_solomon, read_solomon
from oltsp_env.readers.text import FilePath, naming, read_text
from oltsp_env.readers.tsplib import is_tsplib, read_tsplib
from oltsp_env.readers.tsptw import read_tsptw


def load_instance(path: FilePath, decimal: str | None = None) -> Instance:
    """Read an instance in JSON, Solomon, TSPLIB/VRPLIB, TSPTW or GraphML format, or a matrix.

    `decimal` is a matrix's decimal mark, "." or ",", where its numbers leave that open.

    Raises
    ------
    ValueError
        If the file is damaged. The message has the file, the line or field, and the cause.
    """
    checks.choice("decimal", decimal or ".", dict.fromkeys(".,"))
    with naming(path):
        text = read_text(path)
        if re.match(r"\s*(\{|\[\s*[][{])", text):
            return Instance.from_dict(parse_json(text))
        refuse_other_problems(text)
        if is_graphml(text):
            return read_graphml(text)
        if is_solomon(text):
            return read_solomon(text)
        if is_tsplib(text):
            return read_tsplib(text)
        if (instance := read_tsptw(text) or read_matrix(text, decimal)) is not None:
            return instance
        raise ValueError(
            "the format is none of JSON, Solomon, TSPLIB, TSPTW, GraphML and a square distance "
            "matrix; for a log of requests, name its columns with --time and "
            "--xy or --lonlat (in Python, use read_log)"
        )
