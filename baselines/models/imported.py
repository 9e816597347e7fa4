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
# For each of the user's files that was run here: its module, and the content of the files that it
# imported.
_loaded: dict[Path, tuple[ModuleType, dict[Path, bytes]]] = {}


def imported(name: str, parameters: Mapping[str, Any]) -> Any:
    """Import the policy or model that a name such as MODULE:NAME or FILE.py:NAME stands for.

    A class, or a function that needs nothing but the `parameters`, is called to make the policy.
    Any other function is the model itself: it will get the observation, and then the `parameters`.
    Any other object, such as a ready policy or model, takes no `parameters`.
    """
    found = found_by(name, "policy")
    if not (isinstance(found, type) or inspect.isroutine(found)):
        checks.arguments(name, parameters, ())
        return found() if _needs_only(found, ()) else found
    return _made(found, name, parameters)


def made_by(name: str, what: str) -> Any:
    """Import the object that MODULE:NAME stands for, calling it first if it only makes an object.

    This is for the user's predictors, generators and the like. A class or function that needs no
    arguments is called, and its result is returned. Anything else, such as a function that needs
    arguments, is returned as it is. `what` names the kind of object in error messages.
    """
    found = found_by(name, what)
    is_maker = isinstance(found, type) or inspect.isroutine(found)
    return found() if is_maker and _needs_only(found, ()) else found


def takes(name: str, parameter: str) -> bool:
    """Say whether MODULE:NAME stands for a class or function that has the given parameter."""
    found = found_by(name, "policy")
    is_maker = isinstance(found, type) or inspect.isroutine(found)
    return is_maker and parameter in inspect.signature(found).parameters


def is_imported(name: str) -> bool:
    """Say whether `name` refers to a Python object to import, as MODULE:NAME or FILE.py:NAME.

    The answer is False if the whole of `name` is the path of an existing file.
    """
    return bool(_IMPORTED.fullmatch(name)) and not Path(name).is_file()


def found_by(name: str, what: str) -> Any:
    """Import the module in MODULE:NAME or FILE.py:NAME, and return its attribute NAME as it is.

    `what` names the kind of object in error messages.
    """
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
    """Make a policy or model from an imported class or function, and the user's `parameters`.

    If `found` needs no other arguments, it is called with them. Any other function is taken to map
    observations to actions, and is returned with the `parameters` bound. A class that needs more
    arguments raises `ValueError`, in which `name` is the user's name for the class.
    """
    takes = inspect.signature(found).parameters
    if not any(one.kind == one.VAR_KEYWORD for one in takes.values()):
        checks.arguments(name, parameters, takes)
    if _needs_only(found, parameters):
        return found(**parameters)
    if isinstance(found, type):
        raise ValueError(f"{name} needs parameters, as in {name}:{next(iter(takes))}=VALUE")
    return partial(found, **parameters) if parameters else found


def _by_name(name: str) -> ModuleType:
    """Import a module by name: Python's or an installed one, or else one in the working folder.

    A module of the working folder is executed again if its source has changed, unless the caller
    has imported it already. Then the caller's module is returned as it is.
    """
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
    """Import the module in a .py file, whose own imports may come from the same folder."""
    file = Path(path).resolve()
    if not file.is_file():
        raise ModuleNotFoundError(name=path)
    return _as_on_disk(file, file.parent, file.stem)


def _as_on_disk(file: Path, folder: Path, name: str) -> ModuleType:
    """Return the module in `file`, executing the file only if it is new here or has since changed.

    A change to any of the user's modules in `folder` that were imported at the last execution
    counts too. `name` is the module's name, and the file's own imports may come from `folder`.
    """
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
    """Execute a source file as a new module called `name`, put it in `sys.modules`, and return it.

    If a library already has that name, the module's name gets a suffix so as not to shadow it.
    """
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
    """Within this context, make imports read the modules in `folder` afresh from disk.

    They take precedence over any of the user's other modules of the same name, but not over
    installed packages.
    """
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
    """Say whether a top-level module name belongs to Python or to an installed package."""
    if name in sys.modules:
        return file_of(sys.modules[name]) is None
    installed = [*filter(is_installed, sys.path)]
    return name in sys.stdlib_module_names or PathFinder.find_spec(name, installed) is not None


def _needs_only(make: Any, given: Collection[str]) -> bool:
    """Say whether `make` is a class or plain callable that needs no arguments beyond those `given`.

    Such a callable is taken to build a policy or model. The answer is False for what is taken to be
    a ready model or policy: an object with `predict` or `forward`, a `Policy` object, or a function
    with `*args`, which may be there for the observation. It is also False for what cannot be
    called.
    """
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
