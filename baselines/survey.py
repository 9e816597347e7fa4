"""Looking through all that an object holds: what it is, and which generators it draws from."""

import hashlib
import os
import random
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.own_code import file_of, is_own
from oltsp_env import Space

_PLAIN = type(None), bool, int, float, complex, str, bytes, np.generic, np.dtype, os.PathLike


class Survey:
    """Data counts by its values, and the user's code by its bytecode and the content of its files.

    Attributes
    ----------
    checksum
        The same in every process. What cannot be pickled, such as a lock, counts only by its type.
    generators
        The random generators within, each with a number that stands for its present state.
    is_ours
        Whether it holds none of the user's code, and no model.
    """

    def __init__(self, subject: Any) -> None:
        self.generators: list[tuple[Any, int]] = []
        self.is_ours = True
        digest, seen = hashlib.sha256(), {}
        # Each value goes with whether it counts. A class's data does not, as it is often a tally.
        pending: list[tuple[Any, bool]] = [(subject, True)]
        while pending:
            value, counts = pending.pop()
            if isinstance(value, _PLAIN):
                text: Any = repr(value)
            elif isinstance(value, tuple) or id(value) not in seen:
                seen[id(value)] = value  # Kept alive, so that no other takes its id.
                text, *parts = self._parts_of(value)
                pending += [(part, counts) for part in parts]
                pending += [(data, False) for data in _class_data(value)]
            else:
                text = "again"
            if counts:
                digest.update(text if isinstance(text, bytes) else f"{text};".encode())
        self.checksum = digest.hexdigest()

    def _parts_of(self, value: Any) -> list[Any]:
        """A text or bytes for the value itself, and then the values within it."""
        torch = sys.modules.get("torch")
        if (state := _state_of(value)) is not None:
            number = int(Survey(state).checksum[:16], 16)
            self.generators.append((value, number))
            return [number]
        if isinstance(value, gym.Space):
            if isinstance(value, gym.spaces.Discrete):  # Only actions are drawn from a space.
                self.generators.append((value, 0))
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
            return self._parts_of_code(value)
        if hasattr(value, "identity_parts") and not is_own(type(value).__module__):
            self.is_ours = False
            return ["parts", *value.identity_parts()]
        with suppress(Exception):
            reduced = value.__reduce_ex__(4)
            parts = [reduced] if isinstance(reduced, str) else reduced
            return ["object", *(list(p) if isinstance(p, Iterator) else p for p in parts)]
        return ["opaque", type(value), getattr(value, "__dict__", None)]

    def _parts_of_code(self, value: Any) -> list[Any]:
        if isinstance(value, MethodType):
            return ["method", value.__func__, value.__self__]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, ModuleType):
            if (file := file_of(value)) is None:
                return [value.__name__]
            self.is_ours = False
            return [_content_of(file), *filter(_is_code, vars(value).values())]
        name = f"{value.__module__}.{value.__qualname__}"
        cells = value.__closure__ if isinstance(value, FunctionType) else None
        closure = [_held_by(cell) for cell in cells or ()]
        if not is_own(value.__module__):
            return [name, closure]
        self.is_ours = False
        if isinstance(value, type):
            members = [_unwrapped(member) for member in vars(value).values()]
            return [name, value.__bases__, *filter(_is_code, members)]
        used, scope = _names_in(value.__code__), value.__globals__
        found = [scope[key] for key in used if key in scope]
        # Of a module, the data that this function may read counts too.
        found += [
            vars(m)[key] for m in found[:] if _is_own_module(m) for key in used if key in vars(m)
        ]
        file = scope.get("__file__")
        defaults = value.__defaults__, value.__kwdefaults__
        return [name, file and _content_of(file), value.__code__, defaults, closure, found]


def _state_of(value: Any) -> Any:
    """Of a random generator, and otherwise None."""
    torch = sys.modules.get("torch")
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if isinstance(value, np.random.RandomState):
        return value.get_state(legacy=False)
    if isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
        return str(value.getstate())
    return value.get_state() if torch and isinstance(value, torch.Generator) else None


def _class_data(value: Any) -> list[Any]:
    if not isinstance(value, type) or not is_own(value.__module__):
        return []
    members: Mapping[str, Any] = vars(value)
    return [one for key, one in members.items() if not (key[:2] == "__" or _is_code(one))]


def _is_code(value: Any) -> bool:
    return isinstance(value, ModuleType | type | FunctionType)


def _is_own_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and file_of(value) is not None


def _unwrapped(member: Any) -> Any:
    """The function within a property, a static method and the like."""
    inner = (getattr(member, name, None) for name in ("fget", "func", "__func__"))
    return next((one for one in inner if isinstance(one, FunctionType)), member)


def _held_by(cell: Any) -> Any:
    with suppress(ValueError):
        return cell.cell_contents


def _names_in(code: CodeType) -> list[str]:
    nested = (one for one in code.co_consts if isinstance(one, CodeType))
    return sorted({*code.co_names, *(name for one in nested for name in _names_in(one))})


def _content_of(file: str) -> bytes:
    with suppress(OSError):
        return os.fsencode(Path(file).resolve()) + Path(file).read_bytes()
    return b""
