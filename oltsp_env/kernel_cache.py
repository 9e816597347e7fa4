"""Compiled kernels on disk: never stale, and never a reason to fail."""

import hashlib
import multiprocessing
import os
import re
import shutil
import sys
import time
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

_OWN_PACKAGES = ("oltsp_env", "baselines", "training")
_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_UNUSED_SECONDS = 30 * 24 * 3600
# Longer than any kernel takes to compile. Whoever holds a lock for so long has been stopped.
_PATIENCE_SECONDS = 120


def root() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(numba.config.CACHE_DIR or user_cache, "oltsp")


def enable(compiled: Any, use: str) -> None:
    """Cache a kernel under the fingerprint of all that it can have frozen."""
    function = compiled.py_func
    folder = root() / _fingerprint(function.__module__, Path(function.__code__.co_filename))
    chosen, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / use)
    try:
        compiled.enable_caching()
        _mark_as_used(folder)
        # The fingerprint has the content, and a container's layers may round a file's time.
        compiled._cache._cache_file._source_stamp = folder.name
        compiled._cache = _Shared(compiled, folder / use / f"{function.__qualname__}.lock")
    except (RuntimeError, OSError):
        pass  # Nowhere is writable, so each process compiles for itself.
    except AttributeError:
        pass  # This numba keeps its cache elsewhere, where it works without our care.
    finally:
        numba.config.CACHE_DIR = chosen


def announce() -> None:
    """Explain the pause, once for a program and all its workers."""
    is_worker = multiprocessing.current_process().name != "MainProcess"
    program, last_said = str(os.getppid() if is_worker else os.getpid()), root() / "announced"
    with ExitStack() as held, suppress(OSError):
        _lock(last_said.with_suffix(".lock"), held)
        if is_worker and last_said.exists() and last_said.read_text() == program:
            return
        last_said.write_text(program)
    print("oltsp: compiling kernels; later runs load them from a cache", file=sys.stderr)


def prune() -> None:
    """Delete the kernels of versions that have not run for a month."""
    with suppress(OSError):
        for folder in root().iterdir():
            is_ours = re.fullmatch("[0-9a-f]{12}", folder.name)
            if is_ours and time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(folder, ignore_errors=True)


class _Shared:
    """Numba's cache, for which a damaged file is a miss and a full disk is no error.

    Of several processes that miss a kernel, one compiles it, and the others wait and load it.
    """

    def __init__(self, compiled: Any, lock_file: Path) -> None:
        self._own, self._lock_file, self._held = compiled._cache, lock_file, ExitStack()
        self._compile, compiled.compile = compiled.compile, self._compile_and_unlock

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def _compile_and_unlock(self, signature: Any) -> Any:
        with numba.core.compiler_lock.global_compiler_lock, self._held:
            return self._compile(signature)

    def load_overload(self, *arguments: Any) -> Any:
        if (found := self._load(*arguments)) is not None:
            return found
        _lock(self._lock_file, self._held)
        return self._load(*arguments)

    def _load(self, *arguments: Any) -> Any:
        try:
            return self._own.load_overload(*arguments)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(Exception):
                self._own.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._own.save_overload(*arguments)


def _lock(file: Path, held: ExitStack) -> None:
    """Without the lock, work is only done twice."""
    from filelock import FileLock

    with suppress(OSError, NotImplementedError):
        held.enter_context(FileLock(file, _PATIENCE_SECONDS))


@cache
def _mark_as_used(folder: Path) -> None:
    with suppress(OSError):
        os.utime(folder)


@cache
def _fingerprint(module: str, file: Path) -> str:
    """Hash a kernel's module, and every module of the project that it imports, however indirectly.

    Numba watches only a kernel's own file, and would go on running a stale callee or constant.
    """
    settings = np.__version__, numba.__version__, getattr(numba.config, "BOUNDSCHECK", None)
    digest = hashlib.sha1(repr(settings).encode(), usedforsecurity=False)
    top = file.parents[module.count(".") + (file.stem == "__init__")]
    seen, waiting = {file}, [file]
    while waiting:
        content, imported = _read(waiting.pop(), top, module.partition(".")[0])
        digest.update(content)
        waiting += [other for other in imported if other not in seen]
        seen.update(imported)
    return digest.hexdigest()[:12]


@cache
def _read(file: Path, top: Path, package: str) -> tuple[bytes, list[Path]]:
    """A file's hash, and the files that it imports from the project or from beside a script."""
    content, files = file.read_bytes(), []
    for source, names, plain in _IMPORT.findall(content.decode(errors="replace")):
        parts = (source or plain).split(".")
        if parts[0] in _OWN_PACKAGES:
            base = Path(__file__).parents[1].joinpath(*parts)
        elif parts[0] == package or (len(parts) == 1 and file.parent == top):
            base = top.joinpath(*parts)
        else:
            continue
        for name in re.findall(r"\w+", names) or [""]:
            choices = base.with_suffix(".py"), base / f"{name}.py", base / "__init__.py"
            files += [path for path in choices if _is_file(path)][:1]
    return hashlib.sha1(content, usedforsecurity=False).digest(), list(dict.fromkeys(files))


_is_file = cache(Path.is_file)
