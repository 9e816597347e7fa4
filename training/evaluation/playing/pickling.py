"""Sending work to another process, with the user's code as the caller has it."""

import io
import marshal
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from types import CodeType
from typing import Any

import cloudpickle

from baselines.repeatability.own_code import own_modules


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # Its file would be dropped, which a traceback needs.
            return marshal.loads, (marshal.dumps(value),)
        torch = sys.modules.get("torch")
        if torch and isinstance(value, torch.jit.ScriptModule):
            torch.jit.save(value, saved := io.BytesIO())
            return _scripted, (saved.getvalue(),)
        return super().reducer_override(value)


def _scripted(saved: bytes) -> Any:
    import torch

    return torch.jit.load(io.BytesIO(saved))


def packed(value: Any, stand_ins: Mapping[int, str] | None = None) -> bytes:
    """A pickle that holds the user's classes and functions themselves, since a worker's import of
    them may be older or newer. Where that fails, it names them as usual.

    `stand_ins` leave objects out by their ids. Each becomes a persistent id with that name.
    """
    try:
        with ExitStack() as stack:
            for name, module in own_modules().items():
                if name == module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return _pickled(value, stand_ins)
    except Exception:
        return _pickled(value, stand_ins)


def _pickled(value: Any, stand_ins: Mapping[int, str] | None) -> bytes:
    class Leaving(_Pickler):
        def persistent_id(self, part: object) -> str | None:
            return (stand_ins or {}).get(id(part))

    (Leaving if stand_ins else _Pickler)(file := io.BytesIO()).dump(value)
    return file.getvalue()
