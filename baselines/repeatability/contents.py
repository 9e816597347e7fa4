"""Walking through everything that an object holds, to checksum it or find its random generators.

That is its data and, where the code is the user's own, the bytecode and the source files.
"""

import hashlib
import os
import random
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.repeatability.own_code import file_of, is_own
from oltsp_env import Space

_PLAIN = type(None), bool, int, float, complex, str, bytes, np.generic, np.dtype, os.PathLike


def contents(subject: object) -> Iterator[tuple[object, bytes]]:
    """Yield `subject` and each value that it holds at any depth, each paired with bytes for a hash.

    The bytes are the same in every process. An object that is met a second time is yielded as None,
    with a fixed marker. What cannot be pickled, such as a lock, is represented only by its type and
    attributes. The class attributes of a user's class get empty bytes, since they are often
    counters that change during play.
    """
    seen: dict[int, Any] = {}
    pending: list[tuple[Any, bool]] = [(subject, True)]
    while pending:
        value, counts = pending.pop()
        if isinstance(value, _PLAIN):
            text: Any = repr(value)
        elif isinstance(value, tuple) or id(value) not in seen:
            seen[id(value)] = value  # Kept alive, so that no other takes its id.
            text, *parts = _parts_of(value)
            pending += [(part, counts) for part in parts]
            pending += [(data, False) for data in _class_data(value)]
        else:
            value, text = None, "again"
        yield value, (text if isinstance(text, bytes) else f"{text};".encode()) * counts


def checksum_of(subject: object) -> str:
    """Return a SHA-256 checksum, in hex, of an object and everything that it holds at any depth.

    The checksum covers data, and code that the user wrote. For code from a library, it covers only
    the name and the values in the closure, not the source. Data stored in class attributes is left
    out.
    """
    return hashlib.sha256(b"".join(data for _, data in contents(subject))).hexdigest()


def _parts_of(value: Any) -> list[Any]:
    """Return a list that stands for a value in a checksum: a label or bytes, then its contents.

    The caller hashes the first item, and splits each further item in the same way. A list, for
    example, gives its length and its items, and an array gives its bytes, shape and dtype.
    """
    torch = sys.modules.get("torch")
    if (state := generator_state(value)) is not None:
        return ["generator", state]
    if isinstance(value, gym.Space):
        return [type(value).__name__, value.shape, getattr(value, "spaces", None)]
    if isinstance(value, Space):
        return [value.to_dict()]
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [value.tobytes(), value.shape, value.dtype]
    if torch and isinstance(value, torch.Tensor) and not value.is_sparse:
        flat = value.detach().cpu().contiguous().view(-1).view(torch.uint8)
        return [flat.numpy().tobytes(), tuple(value.shape)]
    if torch and isinstance(value, torch.jit.ScriptModule):
        return [getattr(value, "code", ""), value.state_dict()]
    if type(value) in (list, tuple):
        return [len(value), *value]
    if type(value) is dict:
        return [len(value), *value.items()]
    if isinstance(value, set | frozenset):
        return [len(value), *sorted(value, key=repr)]
    if isinstance(value, ModuleType | type | FunctionType | MethodType | CodeType):
        return _parts_of_code(value)
    if hasattr(type(value), "identity_parts") and not is_own(type(value).__module__):
        return ["parts", *value.identity_parts()]
    with suppress(Exception):
        reduced = value.__reduce_ex__(4)
        parts = [reduced] if isinstance(reduced, str) else reduced
        return ["object", *(list(p) if isinstance(p, Iterator) else p for p in parts)]
    return ["opaque", type(value), getattr(value, "__dict__", None)]


def _parts_of_code(value: Any) -> list[Any]:
    """Split a module, class, function, method or code object into the parts that a checksum covers.

    The list starts with a label or bytes, and the values within follow. A library's code is
    represented by its name and closure. The user's own code also brings its bytecode, its source
    file and the global values that it reads.
    """
    if isinstance(value, MethodType):
        return ["method", value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, ModuleType):
        file, within = file_of(value), vars(value).values()
        return [_content_of(file), *filter(_is_code, within)] if file else [value.__name__]
    name = f"{value.__module__}.{value.__qualname__}"
    cells = value.__closure__ if isinstance(value, FunctionType) else None
    closure = [_held_by(cell) for cell in cells or ()]
    if not is_own(value.__module__):
        return [name, closure]
    if isinstance(value, type):
        members = [_unwrapped(member) for member in vars(value).values()]
        return [name, value.__bases__, *filter(_is_code, members)]
    used, scope = _names_in(value.__code__), value.__globals__
    found = [scope[key] for key in used if key in scope]
    # Of a module, the data that this function may read counts too.
    modules = [vars(one) for one in found if isinstance(one, ModuleType) and file_of(one)]
    found += [module[key] for module in modules for key in used if key in module]
    file = scope.get("__file__")
    defaults = value.__defaults__, value.__kwdefaults__
    return [name, file and _content_of(file), value.__code__, defaults, closure, found]


def generator_state(value: object) -> object:
    """Return the state of a Python, NumPy or PyTorch random generator, or None for other values."""
    torch = sys.modules.get("torch")
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if isinstance(value, np.random.RandomState):
        return value.get_state(legacy=False)
    if isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
        return str(value.getstate())
    return value.get_state() if torch and isinstance(value, torch.Generator) else None


def _class_data(value: object) -> list[object]:
    """List the data attributes of a class that the user wrote, or return [] for any other value.

    Functions, classes, modules and names that start with two underscores are left out.
    """
    if not isinstance(value, type) or not is_own(value.__module__):
        return []
    return [one for key, one in vars(value).items() if not (key[:2] == "__" or _is_code(one))]


def _is_code(value: object) -> bool:
    return isinstance(value, ModuleType | type | FunctionType)


def _unwrapped(member: object) -> object:
    """Return the function inside a class member such as a property, static method or class method.

    A member that wraps no function is returned as it is.
    """
    inner = (getattr(member, name, None) for name in ("fget", "func", "__func__"))
    return next((one for one in inner if isinstance(one, FunctionType)), member)


def _held_by(cell: CellType) -> Any:
    """Return the value in a closure's cell, or None if the cell is empty."""
    with suppress(ValueError):
        return cell.cell_contents


def _names_in(code: CodeType) -> list[str]:
    """List, sorted, the global and attribute names that code uses, also in its inner functions."""
    nested = (one for one in code.co_consts if isinstance(one, CodeType))
    return sorted({*code.co_names, *(name for one in nested for name in _names_in(one))})


def _content_of(file: str) -> bytes:
    """Return a file's absolute path followed by its bytes, or no bytes if it cannot be read."""
    with suppress(OSError):
        return os.fsencode(Path(file).resolve()) + Path(file).read_bytes()
    return b""
