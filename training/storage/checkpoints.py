"""Weights on disk: one safetensors file, with a JSON description in its header. No pickle."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from oltsp_env import checks
from oltsp_env.files import replacing
from oltsp_env.readers.json_text import parse_json
from oltsp_env.readers.text import naming
from training.extras import require
from training.storage.files import content_of

require("train")

import torch  # noqa: E402
from safetensors import SafetensorError  # noqa: E402
from safetensors.torch import load, save  # noqa: E402

# A file is written as version 1 unless it holds what only a later one can.
_NEWEST = {"oltsp-predictor": 4, "oltsp-policy": 4}

Tensors = dict[str, torch.Tensor]


def write(path: Path, kind: str, tensors: Tensors, description: Mapping[str, Any]) -> None:
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    text = json.dumps({"format": kind, "version": 1, **description})
    with replacing(path) as draft:
        draft.write_bytes(save(tensors, {"description": text, "sha256": _digest(text, tensors)}))


def read(path: Path, kind: str) -> tuple[Tensors, dict[str, Any]]:
    """The tensors and the description, or a ValueError that names the file and the cause."""
    with naming(path):
        return parse(content_of(path), kind)


def parse(content: bytes, kind: str) -> tuple[Tensors, dict[str, Any]]:
    try:
        tensors = load(content)
    except (SafetensorError, KeyError) as error:
        raise ValueError(f"the file is damaged, or is not safetensors ({error})") from None
    header = _metadata(content)
    description = parse_json(header.get("description", "null"))
    if not isinstance(description, dict) or "format" not in description:
        raise ValueError(f"the file has no description, so it is not an {kind} checkpoint")
    checks.stored_format(description, kind, _NEWEST.get(kind, 1))
    if header.get("sha256") != _digest(header["description"], tensors):
        raise ValueError("the file is damaged: its content does not match its checksum")
    return tensors, description


def restore(path: Path, network: torch.nn.Module, tensors: Tensors) -> None:
    expected = {name: tuple(tensor.shape) for name, tensor in network.state_dict().items()}
    found = {name: tuple(tensor.shape) for name, tensor in tensors.items()}
    for name in expected | found:
        if expected.get(name) != found.get(name):
            raise ValueError(
                f"{path}: the weights do not match the network: {name} has the shape "
                f"{found.get(name)}, not {expected.get(name)}"
            )
    network.load_state_dict(tensors)


def _metadata(content: bytes) -> dict[str, str]:
    """A safetensors file starts with the length of its JSON header, in eight bytes."""
    length = int.from_bytes(content[:8], "little")
    return json.loads(content[8 : 8 + length]).get("__metadata__") or {}


def _digest(description: str, tensors: Tensors) -> str:
    digest = hashlib.sha256(description.encode())
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
