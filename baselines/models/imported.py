"""A policy from the user's own code, named as MODULE:NAME or FILE.py:NAME."""

import inspect
import os
import re
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial, reduce
from importlib import import_module, invalidate_caches
from importlib.machinery import PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from baselines.models.model import is_model
from baselines.repeatability.own_code import file_of, is_installed, own_modules
from oltsp_env import checks

_IMPORTED = re.compile(r"([^\W\d][\w.]*|.+\.py):[^\W\d][\w.]*")
# For each file that was run here, its module and the content of the files that it imported.
_loaded: dict[Path, tuple[ModuleType, dict[Path, bytes]]] = {}


def imported(name: str, parameters: Mapping[str, Any]) -> Any:
    """The policy or model that a name stands for. A class, or a function without parameters, is
    called to make it. Any other function gets the observation, and then the `parameters`.
    """
    found = found_by(name, "policy")
    if not (isinstance(found, type) or inspect.isroutine(found)):
        checks.arguments(name, parameters, ())
        return found() if _needs_only(found, ()) else found
    return _made(found, name, parameters)


def made_by(name: str, what: str) -> Any:
    """Like `imported`, for what is no policy. A function with parameters is the thing itself."""
    found = found_by(name, what)
    is_maker = isinstance(found, type) or inspect.isroutine(found)
    return found() if is_maker and _needs_only(found, ()) else found


def takes(name: str, parameter: str) -> bool:
    """Say whether a name stands for a class or a function with such a parameter."""
    found = found_by(name, "policy")
    is_maker = isinstance(found, type) or inspect.isroutine(found)
    return is_maker and parameter in inspect.signature(found).parameters


def is_imported(name: str) -> bool:
    return bool(_IMPORTED.fullmatch(name)) and not Path(name).is_file()


def found_by(name: str, what: str) -> Any:
    module_name, _, attribute = name.rpartition(":")
    try:
        module = _from_file(module_name) if module_name.endswith(".py") else _by_name(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        raise ValueError(
            f"{what} {name!r}: there is no module {module_name} in {os.getcwd()}"
        ) from None
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise ValueError(f"{what} {name!r}: {module.__file__} has no {attribute!r}") from None


def _made(found: Any, name: str, parameters: Mapping[str, Any]) -> Any:
    takes = inspect.signature(found).parameters
    if not any(one.kind == one.VAR_KEYWORD for one in takes.values()):
        checks.arguments(name, parameters, takes)
    if _needs_only(found, parameters):
        return found(**parameters)
    if isinstance(found, type):
        raise ValueError(f"{name} needs parameters, as in {name}:{next(iter(takes))}=VALUE")
    return partial(found, **parameters) if parameters else found


def _by_name(name: str) -> ModuleType:
    """An installed module comes first, and then one in the working folder."""
    folder, top = Path.cwd().resolve(), name.partition(".")[0]
    file = folder.joinpath(*name.split("."))
    file = file / "__init__.py" if file.is_dir() else file.with_suffix(".py")
    if not file.is_file() or _is_a_library(top):
        _append_to_path(folder)
        return import_module(name)
    held = sys.modules.get(name)
    is_callers = all(held is not module for module, _ in _loaded.values())
    if held is not None and is_callers and Path(file_of(held) or "").resolve() == file:
        return held  # The caller has imported it, and may have changed it since.
    return _as_on_disk(file, folder, name)


def _from_file(path: str) -> ModuleType:
    file = Path(path).resolve()
    if not file.is_file():
        raise ModuleNotFoundError(name=path)
    return _as_on_disk(file, file.parent, file.stem)


def _as_on_disk(file: Path, folder: Path, name: str) -> ModuleType:
    """The module, run anew if its file or one that it imports from its folder has changed."""
    module, sources = _loaded.get(file, (None, {}))
    if module is None or any(
        not f.is_file() or f.read_bytes() != was for f, was in sources.items()
    ):
        with _importing_from(folder):
            module = import_module(name) if "." in name and file.stem != name else _run(file, name)
            files = {file, *(Path(str(file_of(one))).resolve() for one in own_modules().values())}
            sources = {one: one.read_bytes() for one in files if _lies_in(folder, one)}
        _loaded[file] = module, sources
    return module


def _lies_in(folder: Path, file: Path) -> bool:
    return file.is_relative_to(folder) and file.is_file()


def _run(file: Path, name: str) -> ModuleType:
    name = f"{name}_of_the_user" if _is_a_library(name) else name
    spec: Any = spec_from_file_location(name, file)
    module = sys.modules[name] = module_from_spec(spec)
    try:
        # Cached bytecode would miss an edit that keeps the file's size and second.
        exec(compile(file.read_bytes(), str(file), "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Meanwhile the folder's modules are read anew, and hide all namesakes but installed ones."""
    invalidate_caches()
    hidden = {
        name: sys.modules.pop(name)
        for name in own_modules()
        if any((folder / f"{name.partition('.')[0]}{end}").exists() for end in ("", ".py"))
    }
    path, caches = sys.path[:], sys.dont_write_bytecode
    sys.path[:] = [*filter(is_installed, path), str(folder), *path]
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.path[:], sys.dont_write_bytecode = path, caches
        sys.modules.update(hidden)
        _append_to_path(folder)


def _append_to_path(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # Last, so that the user's files hide no package.


def _is_a_library(name: str) -> bool:
    if name in sys.modules:
        return file_of(sys.modules[name]) is None
    installed = [*filter(is_installed, sys.path)]
    return name in sys.stdlib_module_names or PathFinder.find_spec(name, installed) is not None


def _needs_only(make: Any, given: Collection[str]) -> bool:
    is_a_model = hasattr(make, "predict") or hasattr(make, "forward") or not is_model(make)
    if is_a_model and not isinstance(make, type):
        return False
    # A function's open-ended parameters may be there for the observation.
    return all(
        one.default is not one.empty
        or one.name in given
        or one.kind == one.VAR_KEYWORD
        or (one.kind == one.VAR_POSITIONAL and isinstance(make, type))
        for one in inspect.signature(make).parameters.values()
    )
