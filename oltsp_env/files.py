"""Writing a file so that an interruption never leaves half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def writable(path: Path) -> Path:
    """Make the folder for a file, and refuse before any long work if it cannot be written."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file")
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"the folder {path.parent} cannot be written to")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file, with the same suffix, that takes the place of `path` once it is whole.

    A link stays, and the file that it leads to is replaced.
    """
    target = writable(Path(os.path.realpath(path)) if path.is_symlink() else path)
    draft = target.with_name(f".{path.stem}.{os.getpid()}.draft{path.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
