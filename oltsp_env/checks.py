"""Checks of the values that users pass in, with messages that name the argument and the value.

In each check, `field` is what the error message calls the value, such as "noise". Unless its
docstring says otherwise, a check raises `ValueError` for a bad value, and returns a good one.
"""

import math
import reprlib
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

# No input may be this large. So its squares and sums stay finite, and it fits a float32.
LARGEST_NUMBER = 1e30
# The tables of distances between this many requests take a few gigabytes.
MAX_REQUESTS = 10_000
FEWER_REQUESTS = "; play fewer at a time, with --first N, or --rows N for a log"


class TooLargeError(ValueError):
    """An instance, graph or matrix is larger than the method that was asked for can handle."""


class UnknownArgumentError(TypeError, ValueError):
    """A function got a keyword argument that it does not know, or that has no effect there.

    The error is a `ValueError`, like other bad input. It is also a `TypeError` whose message starts
    as Python's own does, because other libraries catch that to find out which arguments a function
    takes.

    Attributes
    ----------
    name
        The argument that was refused.
    known
        The arguments that the function would have accepted.
    """

    name = ""
    known: Collection[str] = ()


def arguments(function: str, given: Mapping[str, object], known: Collection[str]) -> None:
    """Raise `UnknownArgumentError` if a keyword argument in `given` is not among the `known`.

    `function` is the name that the message gives to the function that was called.
    """
    for name, value in given.items():
        if name not in known:
            error = UnknownArgumentError(
                f"{function} got an unexpected keyword argument {name!r}: {name}={shown(value)} is "
                f"unknown, or has no effect here; these apply: {', '.join(known) or 'none'}"
            )
            error.name = name
            error.known = list(known)
            raise error


def size(n: int, method: str, limit: int, remedy: str = "") -> None:
    """Raise `TooLargeError` if `n`, a number of requests, is above an algorithm's `limit`.

    `method` is what the message calls the algorithm, such as "the planner". `remedy` is optional
    advice for the user. It is appended to the message with no separator, so it must start with its
    own, as in "; play fewer at a time".
    """
    if n > limit:
        raise TooLargeError(f"{method} is limited to {limit:,} requests, got {n:,}{remedy}")


def shown(value: object) -> str:
    """Return a value's `repr` for an error message, shortened if it is long.

    A NumPy array or scalar is shown as a plain Python list or number.
    """
    return reprlib.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def number(field: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float, after checking that it is a finite number from `low` to `high`.

    Any other value raises a `ValueError`, whose message calls the value `field`. True and False are
    refused too, and so is a magnitude of `LARGEST_NUMBER` or more, which could overflow later.
    """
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
    """Return `value` as a float, after checking that it is a finite number above 0.

    The number must also be below 1e30, and not True. Any other value raises a `ValueError`, whose
    message calls the value `field`.
    """
    if number(field, value) <= 0:
        raise ValueError(f"{field} must be above 0, got {shown(value)}")
    return float(value)


def whole(field: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """Return `value` as an int, after checking that it is a whole number from `low` to `high`.

    A float such as 3.0 passes, but True, False and magnitudes of 1e30 or more do not. A bad value
    raises a `ValueError`, whose message calls it `field`.
    """
    if not number(field, value, low, high).is_integer():
        raise ValueError(f"{field} must be a whole number, got {shown(value)}")
    return int(value) if isinstance(value, Integral) else int(float(value))


def length(field: str, value: Any) -> float:
    """Return the length of a graph's edge as a float, after checking that it is at least 0.

    None and infinity both stand for an infinitely long edge, as on a half-line, and give infinity.
    A bad value raises a `ValueError`, whose message calls it `field`.
    """
    if value is None or (isinstance(value, float) and value == math.inf):
        return math.inf
    return number(field, value, 0)


def flag(field: str, value: object) -> bool:
    """Return `value` as a bool, after checking that it is True or False and not, say, 1 or "no".

    Any other value raises a `ValueError`, whose message calls the value `field`.
    """
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{field} must be true or false, got {shown(value)}")
    return bool(value)


def sequence(field: str, value: Any, size: int | None = None) -> list[Any]:
    """Return a list, tuple or array as a list, after checking that it has `size` items, if given.

    Another type or length raises a `ValueError`, whose message calls the value `field`.
    """
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
    if not is_list or size not in (None, len(value)):
        wanted = "a list" if size is None else f"a list of {size}"
        raise ValueError(f"{field} must be {wanted}, got {shown(value)}")
    return list(value)


def choice(field: str, name: object, options: Mapping[str, T]) -> T:
    """Return `options[name]`, or raise a `ValueError` that lists the names to choose from.

    `field` is what the message calls the argument that was given as `name`.
    """
    if not isinstance(name, str) or name not in options:
        raise ValueError(f"{field} must be one of {', '.join(options)}; got {shown(name)}")
    return options[name]


def fields(
    field: str, value: Any, required: Collection[str], optional: Collection[str] = ()
) -> Mapping[str, Any]:
    """Return `value`, after checking that it is a mapping with the `required` keys.

    Its other keys must be among the `optional`, since a misspelt key would silently change results.
    A bad value raises a `ValueError`, whose message calls it `field`.
    """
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
    """Raise a `ValueError` unless a file's data is in the format `name`, up to version `newest`.

    The keys "format" and "version" of `data` are checked. A missing "format" counts as the right
    one, and a missing "version" as 1.
    """
    if data.get("format", name) != name:
        raise ValueError(f"format must be {name!r}, got {shown(data['format'])}")
    if whole("version", data.get("version", 1), 1) > newest:
        raise ValueError(
            f"version {data['version']} of {name} is newer than this oltsp reads ({newest})"
        )
