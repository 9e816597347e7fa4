"""Copying a user's torch module, and naming its weights alike however the module is wrapped."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

Subject = TypeVar("Subject")
# The attribute in which the result of `torch.compile` holds the plain module.
_COMPILED = "_orig_mod"
_PARALLEL = nn.DataParallel, nn.parallel.DistributedDataParallel


def copy_of(subject: Subject) -> Subject:
    """Make a deep copy of an object, even if it holds tensors that `copy.deepcopy` refuses.

    Those are tensors that were computed from weights, as in `spectral_norm` and `weight_norm`, and
    the buffers of lazy layers that have not yet seen an input.
    """
    with _CopyingAnyTensor():
        return copy.deepcopy(subject)


class _CopyingAnyTensor(TorchFunctionMode):
    """A context in which `copy.deepcopy` also copies computed tensors and lazy buffers."""

    def __torch_function__(
        self,
        func: Callable[..., object],
        types: object,
        args: Sequence[Any] = (),
        kwargs: Mapping[str, object] | None = None,
    ) -> object:
        if func is Tensor.__deepcopy__:
            tensor = args[0]
            if isinstance(tensor, nn.UninitializedBuffer):
                return type(args[0])(device=tensor.data.device, dtype=tensor.data.dtype)
            if not tensor.is_leaf:
                return tensor.detach().clone()
        return func(*args, **(kwargs or {}))


def with_plain_names(module: nn.Module, weights: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Rename a module's weights as if `torch.compile` and `DataParallel` wrapped no part of it."""
    return {_plain_name(module, name): tensor for name, tensor in weights.items()}


def with_names_of(module: nn.Module, weights: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Return stored weights under the keys of `module.state_dict()`, so that they can be loaded.

    Those keys have extra parts wherever `torch.compile` or `DataParallel` wraps some of the module.
    A name with no match is kept as it is.
    """
    names = {_plain_name(module, name): name for name in module.state_dict()}
    # Older checkpoints have the names of the compiled module.
    return {
        names.get(name.replace(f"{_COMPILED}.", ""), name): tensor
        for name, tensor in weights.items()
    }


def _plain_name(module: nn.Module, name: str) -> str:
    """Return a weight's dotted name, less the parts that `torch.compile` or `DataParallel` added.

    `name` is a key of `module.state_dict()`. For example, "_orig_mod.layer.bias" becomes
    "layer.bias".
    """
    kept = []
    owner: object = module
    for part in name.split("."):
        if part != _COMPILED and not (part == "module" and isinstance(owner, _PARALLEL)):
            kept.append(part)
        owner = getattr(owner, part, None)
    return ".".join(kept)
