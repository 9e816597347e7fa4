"""Writing a file so that an interruption never leaves half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def writable(path: Path) -> Path:
    """Create the folder that the file `path` will be in, check its permissions, and return `path`.

    Call this before long work, so that a result which could not be saved is refused at once. It
    raises `ValueError` if `path` is a folder, or if its folder cannot be written to. The file
    itself is not created, and the permissions of an existing file are not checked.
    """
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file")
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"the folder {path.parent} cannot be written to")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, and move that file to `path` when the block succeeds.

    If the block fails or is interrupted, `path` keeps its old content. The temporary path has the
    same suffix as `path`. If `path` is a symbolic link, the link stays, and the file that it leads
    to is replaced.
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
