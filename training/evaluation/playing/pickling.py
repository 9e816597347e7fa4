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
    """A cloudpickle pickler that keeps code's file names, and can pickle TorchScript modules."""

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops its file name, which tracebacks need.
            return marshal.loads, (marshal.dumps(value),)
        torch = sys.modules.get("torch")
        if torch and isinstance(value, torch.jit.ScriptModule):
            torch.jit.save(value, saved := io.BytesIO())
            return _scripted, (saved.getvalue(),)
        return super().reducer_override(value)


def _scripted(saved: bytes) -> object:
    """Load a TorchScript module from the bytes that `torch.jit.save` wrote."""
    import torch

    return torch.jit.load(io.BytesIO(saved))


def packed(value: object, stand_ins: Mapping[int, str] | None = None) -> bytes:
    """Pickle a value together with the code of the user's own classes and functions that it uses.

    A worker that imported that code itself might get an older or a newer version. If the code
    cannot be pickled, the pickle refers to it by name as usual.

    `stand_ins` maps the `id()` of each object to leave out to a name. The pickle stores that name
    in the object's place, as a persistent id, so the loader must supply the object.
    """
    try:
        with ExitStack() as stack:
            for name, module in own_modules().items():
                is_registered = name in cloudpickle.list_registry_pickle_by_value()
                if name == module.__name__ and not is_registered:
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return _pickled(value, stand_ins)
    except Exception:
        return _pickled(value, stand_ins)


def _pickled(value: object, stand_ins: Mapping[int, str] | None) -> bytes:
    """Pickle a value, and replace each object whose id is in `stand_ins` by a persistent id."""

    class Leaving(_Pickler):
        def persistent_id(self, part: object) -> str | None:
            return (stand_ins or {}).get(id(part))

    file = io.BytesIO()
    pickler = Leaving(file) if stand_ins else _Pickler(file)
    pickler.dump(value)
    return file.getvalue()
