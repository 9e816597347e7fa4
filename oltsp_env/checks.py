"""Checks on what users pass in. Every message names the field and the value."""

import math
import reprlib
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

# Squares and sums of such numbers stay finite, also in a float32 observation's range.
LARGEST_NUMBER = 1e30
# The tables of distances between this many take a few gigabytes.
MAX_REQUESTS = 10_000
FEWER_REQUESTS = "; play fewer at a time, with --first N, or --rows N for a log"


class TooLargeError(ValueError):
    """An instance is beyond the limit of a method."""


class UnknownArgumentError(TypeError, ValueError):
    """Also a `TypeError` in Python's own words, which other libraries catch to probe arguments."""

    name = ""
    known: Collection[str] = ()


def arguments(function: str, given: Mapping[str, Any], known: Collection[str]) -> None:
    for name, value in given.items():
        if name not in known:
            error = UnknownArgumentError(
                f"{function} got an unexpected keyword argument {name!r}: {name}={shown(value)} is "
                f"unknown, or has no effect here; these apply: {', '.join(known) or 'none'}"
            )
            error.name, error.known = name, list(known)
            raise error


def size(n: int, method: str, limit: int, remedy: str = "") -> None:
    if n > limit:
        raise TooLargeError(f"{method} is limited to {limit:,} requests, got {n:,}{remedy}")


def shown(value: Any) -> str:
    return reprlib.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def number(field: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not -math.inf < value < math.inf:
        raise ValueError(f"{field} must be a finite number, got {shown(value)}")
    if not -LARGEST_NUMBER < value < LARGEST_NUMBER:
        raise ValueError(f"{field} must be smaller than {LARGEST_NUMBER:g}, got {shown(value)}")
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{field} must be {allowed}, got {shown(value)}")
    return float(value)


def positive(field: str, value: Any) -> float:
    if number(field, value) <= 0:
        raise ValueError(f"{field} must be above 0, got {shown(value)}")
    return float(value)


def whole(field: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    if not number(field, value, low, high).is_integer():
        raise ValueError(f"{field} must be a whole number, got {shown(value)}")
    return int(value) if isinstance(value, Integral) else int(float(value))


def length(field: str, value: Any) -> float:
    """The length of a leaf edge, where None means unbounded."""
    if value is None or (isinstance(value, float) and value == math.inf):
        return math.inf
    return number(field, value, 0)


def flag(field: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{field} must be true or false, got {shown(value)}")
    return bool(value)


def sequence(field: str, value: Any, size: int | None = None) -> list[Any]:
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
    if not is_list or size not in (None, len(value)):
        wanted = "a list" if size is None else f"a list of {size}"
        raise ValueError(f"{field} must be {wanted}, got {shown(value)}")
    return list(value)


def choice(field: str, name: Any, options: Mapping[str, T]) -> T:
    if not isinstance(name, str) or name not in options:
        raise ValueError(f"{field} must be one of {', '.join(options)}; got {shown(name)}")
    return options[name]


def fields(
    field: str, value: Any, required: Collection[str], optional: Collection[str] = ()
) -> Mapping[str, Any]:
    """A mapping with known keys only, since a misspelt one would silently change results."""
    if not isinstance(value, Mapping):
        raise ValueError(f"{field} must be an object, got {shown(value)}")
    for key in value:
        if key not in required and key not in optional:
            known = ", ".join([*required, *optional]) or "none"
            raise ValueError(f"{field} has an unknown field {shown(key)} (known: {known})")
    for key in required:
        if key not in value:
            raise ValueError(f"{field} lacks the field {key!r}")
    return value


def stored_format(data: Mapping[str, Any], name: str, newest: int) -> None:
    """The `format` and `version` fields of something read from a file."""
    if data.get("format", name) != name:
        raise ValueError(f"format must be {name!r}, got {shown(data['format'])}")
    if whole("version", data.get("version", 1), 1) > newest:
        raise ValueError(
            f"version {data['version']} of {name} is newer than this oltsp reads ({newest})"
        )
