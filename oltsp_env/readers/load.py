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
    """Read an instance from a JSON, Solomon, TSPLIB, VRPLIB, TSPTW, GraphML or matrix file.

    The format is recognised from the file's content, whatever its name. To read a table with one
    request in each row, use `read_log`.

    Parameters
    ----------
    path
        The file, which may be compressed with gzip.
    decimal
        The decimal mark of a distance matrix, "." or ",". It is needed only if all the numbers with
        a mark can be read in two ways, as 1,234 can.

    Returns
    -------
    Instance
        The file's instance. In a benchmark file, the depot is the origin, a request is released
        when its time window opens, and the predictions are perfect.

    Raises
    ------
    ValueError
        If the file is damaged, or in none of the formats. The message has the file, the line or
        field, and the cause.

    Examples
    --------
    >>> np.savetxt("towns.csv", [[0, 4, 5], [4, 0, 7], [5, 7, 0]], fmt="%d", delimiter=",")
    >>> instance = oltsp_env.load_instance("towns.csv")
    >>> instance.n, instance.releases.tolist()
    (2, [0.0, 0.0])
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
