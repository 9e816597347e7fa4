"""Saved progress as a file of JSON lines, of which a kill spoils at most the last."""

import json
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from oltsp_env.files import replacing

Record = dict[str, Any]


def read_records(path: Path, kind: object, versions: Collection[int]) -> list[Record]:
    """Read a file of JSON lines, and return the records of the wanted format and versions.

    A record is kept if its "format" equals `kind` and its "version" is in `versions`. Damaged lines
    are skipped, and a file that cannot be read has no records.
    """
    records = []
    with suppress(OSError):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, TypeError, KeyError):
                record = json.loads(line)
                if record["format"] == kind and record["version"] in versions:
                    records.append(record)
    return records


def append_record(path: Path, record: Record) -> None:
    """Append a record to a file as one line of JSON, or warn if the file cannot be written."""
    with _or_warn():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(record))  # The last line may have been cut short.


def write_records(path: Path, records: Sequence[Record]) -> None:
    """Replace a file's contents with these records as JSON lines, or remove it if there are none.

    A failure to write gives a warning, and no error.
    """
    with _or_warn():
        if not records:
            path.unlink(missing_ok=True)
            return
        with replacing(path) as draft:
            draft.write_text("\n".join(map(json.dumps, records)), encoding="utf-8")


@contextmanager
def _or_warn() -> Iterator[None]:
    """Turn an `OSError` or `ValueError` in a `with` block into a warning that saving failed.

    The warning says that the run cannot resume if it is killed. The run itself goes on.
    """
    try:
        yield
    except (OSError, ValueError) as error:
        warnings.warn(f"this run cannot resume after a kill: {error}", stacklevel=1)
