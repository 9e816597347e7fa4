"""Compiled kernels as files: those that came with the package, and those in the user's cache.

A file that is damaged counts as missing, and a file that cannot be written is no error.
"""

import hashlib
import json
import os
import re
import shutil
import stat
import tempfile
import time
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numba

from oltsp_env.files import replacing

# A wheel has this folder. The file in it says which processors may run its kernels.
SHIPPED = Path(__file__).with_name("shipped")
NEEDS = "needs.json"
_UNUSED_SECONDS = 30 * 24 * 3600
# Longer than any kernel takes to compile. Whoever holds a lock for so long has been stopped.
_PATIENCE_SECONDS = 120
_CHECKSUM_BYTES = 32


class Processor(NamedTuple):
    """The machine that numba compiles for.

    The fields are in LLVM's words, such as "+avx2,-avx512f" for the features.
    """

    platform: str
    name: str
    features: str


def root() -> Path:
    """Return the user's cache folder for compiled kernels, which may be missing or read-only.

    It is the folder "oltsp" in `NUMBA_CACHE_DIR`, or else in `XDG_CACHE_HOME`, or else in
    `~/.cache`. For a user who has no home, it lies in a private folder among the temporary files.
    """
    for named in (numba.config.CACHE_DIR, os.environ.get("XDG_CACHE_HOME"), "~/.cache"):
        # A "~" that stands for no home is left as it is, and would become a folder of that name.
        if named and not (folder := os.path.expanduser(named)).startswith("~"):
            return Path(folder, "oltsp")
    return _private_temporary_folder() / "oltsp"


def _private_temporary_folder() -> Path:
    """Return a folder among the temporary files that no other user can write to.

    Loading a cached kernel runs its code. So the folder "oltsp-<user id>" is made if need be, and
    used only if it is a real directory that this user owns and that gives others no access.
    Otherwise the result is `os.devnull`, under which nothing can be read or written. On Windows it
    is the user's own temporary folder.
    """
    with suppress(OSError):
        if not hasattr(os, "getuid"):  # On Windows, each user has their own temporary files.
            return Path(tempfile.gettempdir())
        folder = Path(tempfile.gettempdir(), f"oltsp-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        is_private = found.st_uid == os.getuid() and not found.st_mode & 0o077
        if is_private and stat.S_ISDIR(found.st_mode):
            return folder
    return Path(os.devnull)


def is_writable() -> bool:
    """Say whether the user's cache folder for compiled functions is writable.

    The folder is created if it does not exist.
    """
    with suppress(OSError):
        root().mkdir(parents=True, exist_ok=True)
        return os.access(root(), os.W_OK)
    return False


class Entry:
    """The stored machine code of one kernel, for one set of argument types and one processor."""

    def __init__(self, fingerprint: str, name: str, types: str, processor: Processor) -> None:
        name = f"{name}-{_short_hash(types)}"
        self._cached = root() / fingerprint / _short_hash(repr(processor)) / name
        self._shipped = [SHIPPED / fingerprint / name] if _runs_shipped_kernels(processor) else []

    def read(self) -> bytes | None:
        """Return this compiled function's stored machine code, or None if no valid copy exists.

        A copy that came with the package is tried first, and then the one in the user's cache. A
        file is skipped if it is missing, unreadable or fails its checksum.
        """
        for file in (*self._shipped, self._cached):
            with suppress(OSError):
                content = file.read_bytes()
                checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(data).digest() == checksum:
                    _mark_as_used(self._cached.parents[1])
                    return data
        return None

    def write(self, data: bytes) -> None:
        """Save `data`, this function's machine code, in the user's cache, together with a checksum.

        If the cache cannot be written, nothing is saved and no error is raised.
        """
        # `replacing` raises a ValueError for a read-only folder, or a folder in the file's place.
        with suppress(OSError, ValueError), replacing(self._cached) as draft:
            draft.write_bytes(hashlib.sha256(data).digest() + data)

    def lock(self, held: ExitStack) -> None:
        """Lock this function's cache file, so that only one process at a time compiles it.

        The lock is released when `held` is closed. If locking fails, or takes over two minutes,
        return without the lock.
        """
        lock(self._cached.with_name(f"{self._cached.name}.lock"), held)


def lock(file: Path, held: ExitStack) -> None:
    """Take a lock on a file until `held` is closed, or go on without one if that fails.

    It waits up to two minutes for another process to release the lock. Without the lock, the worst
    that happens is that two processes do the same work.
    """
    from filelock import FileLock

    with suppress(OSError, NotImplementedError):
        file.parent.mkdir(parents=True, exist_ok=True)
        held.enter_context(FileLock(file, _PATIENCE_SECONDS))


def prune() -> None:
    """Delete the cached machine code of each version of this library that is unused for 30 days."""
    with suppress(OSError):
        for folder in root().iterdir():
            is_ours = re.fullmatch("[0-9a-f]{12}", folder.name)
            if is_ours and time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(folder, ignore_errors=True)


def ship(cache_root: Path, folder: Path, platform: str, features: list[str]) -> None:
    """Copy compiled kernels from a cache into `folder`, in the layout that a wheel carries.

    Only the kernels that Python calls directly are copied, since they include the code of those
    that they call. The cache must have been filled for one processor. A file in the folder records
    the `platform` and the processor `features` that the kernels need.
    """
    for file in cache_root.glob("*/*/*.called-*"):
        if file.suffix != ".lock":
            (folder / file.parents[1].name).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, folder / file.parents[1].name / file.name)
    (folder / NEEDS).write_text(json.dumps({"platform": platform, "features": features}))


@cache
def _runs_shipped_kernels(processor: Processor) -> bool:
    """Say whether the package came with compiled kernels that this processor can run.

    The processor must have the platform and all the features that the package's "needs.json" lists.
    Without a readable such file, the answer is no.
    """
    try:
        needs = json.loads((SHIPPED / NEEDS).read_text())
        present = processor.features.split(",")
        has_all = all(f"+{feature}" in present for feature in needs["features"])
        return has_all and needs["platform"] == processor.platform
    except (OSError, ValueError, KeyError, TypeError):
        return False


@cache
def _mark_as_used(folder: Path) -> None:
    """Set a cache folder's modification time to now, so that it is not deleted as unused.

    `prune` deletes folders whose time is over 30 days old. This acts only once in a process for
    each folder, and ignores a failure.
    """
    with suppress(OSError):
        os.utime(folder)


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
