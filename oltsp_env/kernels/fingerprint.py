"""A hash of all that a compiled kernel depends on, except the processor. It keys the cache."""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np

_OWN_PACKAGES = ("oltsp_env", "baselines", "training")
_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_SETTINGS = "BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT"


@cache
def fingerprint(module: str, file: Path) -> str:
    """Return a short hash of the source code and compilers that a module's kernels depend on.

    The hash is the key of their compiled code in the disk cache. It covers the module's file, every
    module of the project that this file imports, however indirectly, the versions of Python, NumPy,
    numba and llvmlite, and numba's settings for bounds checks, optimisation and debug information.
    Numba itself watches only a kernel's own file, and would go on running a stale callee or
    constant.
    """
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    versions = [package.__version__ for package in (np, numba, llvmlite)]
    settings = [getattr(numba.config, name) for name in _SETTINGS]
    digest = hashlib.sha1(repr([python, versions, settings]).encode(), usedforsecurity=False)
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
    """Return the hash of a source file, and the paths of the files that it imports.

    An import counts only if it is from `oltsp_env`, `baselines` or `training`, from the file's own
    top-level `package`, or, in a script, of a module in the same folder. `top` is the folder that
    holds that package or script.
    """
    content = file.read_bytes()
    files = []
    for source, names, plain in _IMPORT.findall(content.decode(errors="replace")):
        parts = (source or plain).split(".")
        if parts[0] in _OWN_PACKAGES:
            base = Path(__file__).parents[2].joinpath(*parts)
        elif parts[0] == package or (len(parts) == 1 and file.parent == top):
            base = top.joinpath(*parts)
        else:
            continue
        for name in re.findall(r"\w+", names) or [""]:
            choices = base.with_suffix(".py"), base / f"{name}.py", base / "__init__.py"
            files += [path for path in choices if _is_file(path)][:1]
    return hashlib.sha1(content, usedforsecurity=False).digest(), list(dict.fromkeys(files))


_is_file = cache(Path.is_file)
